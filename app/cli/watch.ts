// `surety watch`: final events as lines of JSON, and a program to run for each.
import process from 'process'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { integer, list, optional, text } from '../../contract/kernel/fields.ts'
import { didYouMean, quoted } from '../../contract/kernel/words.ts'
import { modules } from '../../contract/modules.ts'
import { splitWords } from '../../features/commands/syntax.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { type FinalEvent, messageOf, type Notice } from '../../protocol/index.ts'
import { stopRequested } from '../../runtime/launch.ts'
import { runJob } from '../../runtime/spawn.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { usageError } from './flags.ts'
import { reach, statusOf } from './reach.ts'
import { flagValues, resolveSettings } from './settings.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

type News = FinalEvent | Notice

const fields = {
  from: optional(integer('The seq of the first event to print. If left out, only new events are printed.')),
  type: optional(
    list(
      text('Print only these types of event. Notices, such as sidechannel_message, can be named too.', {
        max: 64
      }),
      {
        min: 1,
        max: 64
      }
    )
  ),
  count: optional(integer('Exit after this many.', { min: 1 })),
  exec: optional(
    text(
      'A program and its arguments, to run for each in turn. The event is on its stdin and in SURETY_EVENT.',
      {
        max: 4096
      }
    )
  )
}

/** Linux refuses to start a program with a variable above 128 KiB. Its stdin has the event whatever the size. */
const MAX_VARIABLE_CHARS = 16 * 1024

const eventTypes = modules.flatMap((part) => Object.keys(part.events))

function variablesOf(event: News): Record<string, string> {
  const variables: Record<string, string> = {}
  for (const [name, value] of [['', event], ...Object.entries(event)] as const) {
    const content = typeof value === 'string' ? value.replaceAll('\0', '') : JSON.stringify(value)
    if (content === undefined || content.length > MAX_VARIABLE_CHARS) continue
    variables[name === '' ? 'SURETY_EVENT' : `SURETY_EVENT_${name.toUpperCase()}`] = content
  }
  return variables
}

function warn(text: string): void {
  print([{ text, tone: 'warning' }], stderr)
}

function hookOf(typed: string): (event: News) => Promise<void> {
  const split = splitWords(typed)
  if (split.unclosed) throw usageError('--exec has a quote that is never closed.')
  const words = split.words.map((word) => word.text)
  return async (event) => {
    const job = { words, variables: variablesOf(event), input: `${JSON.stringify(event)}\n` }
    const code = await runJob(job).catch((error) => {
      throw usageError(
        `--exec cannot start ${quoted(words[0])}: ${messageOf(error)}. It runs without a shell.`
      )
    })
    if (code !== 0)
      warn(`${words[0]} ended with ${code ?? 'a signal'} on ${event.type} ${event.seq ?? ''}`.trim())
  }
}

export const watch: Subcommand = {
  name: 'watch',
  usage: '[--from seq] [--type a,b] [--exec program]',
  summary: 'Print final events as they happen, each once and in order.',
  fields,
  usesStore: true,
  isForPrograms: true,
  async run({ operands, flags }) {
    if (operands.length > 0) throw usageError('Name the store with --store.')
    const { from, type: types, exec, count = Number.POSITIVE_INFINITY } = flagValues(fields, flags)
    const hook = exec === undefined ? undefined : hookOf(exec)
    const noticeTypes = types?.filter((type) => !eventTypes.includes(type)) ?? []
    for (const type of noticeTypes) {
      warn(`${quoted(type)} is no final event, so only notices can match.${didYouMean(type, eventTypes)}`)
    }

    const stopped = Promise.race([stopRequested(), stdout.broken])
    const readsMessages = noticeTypes.includes('sidechannel_message')
    const node = await reach(resolveSettings(flags, process.env), { isShared: true, readsMessages })
    let nextSeq = 0
    let left = count
    let turn = Promise.resolve()

    async function tell(event: News): Promise<void> {
      if (left <= 0) return
      printJson({ type: 'event', event }, stdout)
      await hook?.(event)
      left--
    }

    async function follow(news: AsyncIterable<News>): Promise<void> {
      for await (const event of news) {
        if (!types || types.includes(event.type)) turn = turn.then(() => tell(event))
        await Promise.all([turn, stdout.drained()])
        if (event.seq !== undefined) nextSeq = event.seq + 1
        if (left <= 0) return
      }
      throw new SuretyError('node_stopped', `The node has stopped. Go on with: --from ${nextSeq}`)
    }

    try {
      nextSeq = from ?? (await statusOf(node)).seq + 1
      const streams = [node.events(nextSeq), ...(noticeTypes.length > 0 ? [node.notices()] : [])]
      print([{ text: `Watching from seq ${nextSeq}.`, tone: 'faint' }], stderr)
      await Promise.race([stopped, ...streams.map(follow)])
      left = 0
      await turn
      return EXIT.ok
    } finally {
      await node.close()
    }
  }
}
