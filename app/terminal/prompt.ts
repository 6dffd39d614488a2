// The prompt. Node's readline does not exist on Bare, and neither can keep bars and events clear of a draft.
import { counted } from '../../contract/kernel/words.ts'
import { runLine, type Target } from '../../features/commands/run.ts'
import { goesOn } from '../../features/commands/syntax.ts'
import { type Line, print, wrap } from '../../features/results/layout.ts'
import { ProgressBoard } from '../../features/results/progress.ts'
import { showReply } from '../../features/results/reply.ts'
import { captureKeyboard, stderr, stdout } from '../../runtime/stdio.ts'
import { complete } from './completion.ts'
import { Draft } from './draft.ts'
import { type Audience, people } from './feed.ts'
import { CommandGatherer } from './gather.ts'
import { History } from './history.ts'
import { type Key, KeyDecoder } from './keys.ts'
import { echoOf, Screen } from './screen.ts'

/** A command that answers sooner than this shows no sign of waiting. */
const SPINNER_DELAY_MS = 400
const MAX_CANDIDATES = 200

export class Prompt {
  /** Resolves when the person leaves. */
  readonly left: Promise<void>
  readonly audience: Audience

  readonly #target: Target
  readonly #history: History
  readonly #screen = new Screen()
  readonly #draft = new Draft()
  readonly #board = new ProgressBoard()
  readonly #log = console.error
  #leave = () => {}
  #releaseKeyboard = () => {}
  #unprinted: Line[] = []
  #queue: string[] = []
  #running: { isSlow: boolean } | undefined
  #wasInterrupted = false
  #isDrawDue = false
  #isClosed = false

  constructor(target: Target, directory: string) {
    this.#target = target
    this.#history = new History(directory)
    this.left = new Promise((resolve) => {
      this.#leave = resolve
    })
    this.audience = people(
      (line) => this.#show(line),
      (notice) => {
        this.#board.update(notice, Date.now())
        this.#show()
      }
    )
  }

  open(banner: readonly Line[]): void {
    const decoder = new KeyDecoder()
    this.#releaseKeyboard = captureKeyboard((text) => {
      for (const key of decoder.decode(text)) this.#press(key)
      this.#show()
    }, this.#leave)
    stdout.onResize(() => this.#show())
    // The log shares the window, and would otherwise write across the draft.
    if (stderr.isTerminal)
      console.error = (...parts) => this.#show({ text: parts.join(' '), tone: 'warning' })
    this.#show(...banner, {
      text: 'Type /help for the commands. Tab completes, and Ctrl-D leaves.',
      tone: 'faint'
    })
  }

  close(): void {
    this.#isClosed = true
    this.#queue = []
    console.error = this.#log
    this.#screen.close()
    this.#releaseKeyboard()
    this.#draw()
  }

  #show(...lines: Line[]): void {
    this.#unprinted.push(...lines)
    if (this.#isDrawDue) return
    this.#isDrawDue = true
    queueMicrotask(() => this.#draw())
  }

  #draw(): void {
    const lines = this.#unprinted
    this.#unprinted = []
    this.#isDrawDue = false
    if (this.#isClosed) {
      print(lines, stdout)
      return
    }
    const status = this.#board.lines(Date.now(), stdout.columns)
    if (status.length === 0 && this.#running?.isSlow) status.push('Working… Ctrl-C stops waiting.')
    this.#screen.draw(lines, { status, before: this.#draft.before, after: this.#draft.after })
  }

  #press(key: Key): void {
    const draft = this.#draft
    const isRepeat = this.#wasInterrupted
    this.#wasInterrupted = false
    if (key.name === 'text') draft.insert(key.text)
    else if (key.name === 'enter') this.#enter()
    else if (key.name === 'tab') this.#complete()
    else if (key.name === 'interrupt') this.#interrupt(isRepeat)
    else if (key.name === 'clearScreen') this.#screen.clear()
    else if (key.name === 'up') draft.set(this.#history.step(-1, draft.text))
    else if (key.name === 'down') draft.set(this.#history.step(1, draft.text))
    else if (key.name !== 'endOfInput') draft.edit(key.name)
    else if (draft.text !== '') draft.edit('delete')
    else if (this.#running) this.#queue.push('/exit')
    else this.#leave()
  }

  #enter(): void {
    const gatherer = new CommandGatherer()
    const commands = this.#draft.text.split('\n').flatMap((line) => gatherer.add(line))
    const [open] = gatherer.end()
    this.#draft.set(open === undefined ? '' : `${open}\n`)
    if (commands.length === 0 && open === undefined) this.#show(...echoOf(''))
    for (const command of commands) this.#history.add(command)
    this.#queue.push(...commands)
    void this.#work()
  }

  async #work(): Promise<void> {
    while (!this.#running) {
      const text = this.#queue.shift()
      if (text === undefined) return
      const running = { isSlow: false }
      this.#running = running
      this.#show(...echoOf(text))
      const spinnerDelay = setTimeout(() => {
        running.isSlow = true
        this.#show()
      }, SPINNER_DELAY_MS)

      const reply = await runLine(text, this.#target)
      clearTimeout(spinnerDelay)
      if (this.#running === running) this.#running = undefined
      else this.#show({ text: `The earlier /${reply.name} has answered:`, tone: 'faint' })
      this.#show(...showReply(reply, { columns: stdout.columns, nowMs: Date.now() }))
      if (reply.name === 'exit') return this.#leave()
    }
  }

  #complete(): void {
    const { before } = this.#draft
    // A terminal that does not mark pastes sends the indentation of JSON as Tab.
    if (/(^|\n)\s*$/.test(before) && goesOn(before)) {
      this.#draft.insert(' ')
      return
    }
    const { insert, candidates } = complete(before, this.#target.manual)
    this.#draft.insert(insert)
    if (insert !== '' || candidates.length === 0) return
    const rows = wrap(candidates.slice(0, MAX_CANDIDATES).join(' '), stdout.columns - 1)
    this.#show(...rows.map((text): Line => ({ text, tone: 'faint' })))
  }

  #interrupt(isRepeat: boolean): void {
    const say = (text: string) => this.#show({ text, tone: 'faint' })
    if (this.#draft.text !== '') {
      this.#draft.set('')
      this.#history.rewind()
    } else if (this.#running) {
      say('No longer waiting. The command itself goes on, and its result will be shown.')
      if (this.#queue.length > 0)
        say(`Dropped ${counted(this.#queue.length, 'command')} that had not started.`)
      this.#running = undefined
      this.#queue = []
    } else if (isRepeat) this.#leave()
    else {
      say('Press Ctrl-C again, or Ctrl-D, to close the node.')
      this.#wasInterrupted = true
    }
  }
}
