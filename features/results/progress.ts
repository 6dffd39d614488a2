// Long tasks as bars, with their rate and the time that is left.
import { byteSize, grouped, SECOND_MS, span } from '../../contract/kernel/words.ts'
import type { Notice, ProgressNotice } from '../../protocol/index.ts'
import type { Output } from '../../runtime/stdio.ts'
import { print } from './layout.ts'

interface Task {
  readonly startedMs: number
  readonly doneAtStart: number
  readonly latest: ProgressNotice
}

const MAX_TASKS = 4
const BAR_COLUMNS = 20
const LOG_INTERVAL_MS = 3 * SECOND_MS

export function isProgress(notice: Notice): notice is ProgressNotice {
  return notice.type === 'progress'
}

export function bar(share: number, columns: number): string {
  const filled = Math.round(Math.min(Math.max(share, 0), 1) * columns)
  return '█'.repeat(filled) + '░'.repeat(columns - filled)
}

function describe({ startedMs, doneAtStart, latest }: Task, nowMs: number, columns: number): string {
  const { task, unit, done, total } = latest
  const count = (value: number) =>
    unit === 'bytes' ? byteSize(value) : `${grouped(Math.round(value))} ${unit}`
  const perMs = nowMs - startedMs < SECOND_MS / 2 ? 0 : (done - doneAtStart) / (nowMs - startedMs)

  const facts = [total > 0 ? `${Math.floor((100 * done) / total)}% of ${count(total)}` : count(done)]
  if (perMs > 0) facts.push(`${count(perMs * SECOND_MS)}/s`)
  if (perMs > 0 && total > done) facts.push(`${span(Math.max((total - done) / perMs, SECOND_MS))} left`)

  const words = facts.join(', ')
  const room = Math.min(BAR_COLUMNS, columns - task.length - words.length - 3)
  return total > 0 && room >= 5 ? `${task} ${bar(done / total, room)} ${words}` : `${task} ${words}`
}

export class ProgressBoard {
  readonly #tasks = new Map<string, Task>()

  update(latest: ProgressNotice, nowMs: number): void {
    const known = this.#tasks.get(latest.task)
    if (latest.finished) this.#tasks.delete(latest.task)
    else if (known && latest.done >= known.latest.done) this.#tasks.set(latest.task, { ...known, latest })
    else if (known || this.#tasks.size < MAX_TASKS) {
      this.#tasks.set(latest.task, { startedMs: nowMs, doneAtStart: latest.done, latest })
    }
  }

  lines(nowMs: number, columns: number): string[] {
    return [...this.#tasks.values()].map((task) => describe(task, nowMs, columns))
  }
}

/** Without a prompt to redraw, progress is a line now and then. */
export function progressLog(output: Output): (notice: ProgressNotice) => void {
  const board = new ProgressBoard()
  let loggedMs = Date.now()
  return (notice) => {
    board.update(notice, Date.now())
    if (Date.now() - loggedMs < LOG_INTERVAL_MS) return
    loggedMs = Date.now()
    for (const text of board.lines(loggedMs, output.columns)) print([{ text }], output)
  }
}
