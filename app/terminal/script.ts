// Commands from a pipe or a file: one after another, each waiting for its result.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { tooLong } from '../../features/commands/command.ts'
import { MAX_COMMAND_BYTES } from '../../features/commands/limits.ts'
import { type Reply, runLine, type Target } from '../../features/commands/run.ts'
import { failureLine } from '../../protocol/index.ts'
import { CODE_PAGE_ADVICE, savedLinesOf } from '../../runtime/saved-text.ts'
import { stdin, stdout } from '../../runtime/stdio.ts'
import { CommandGatherer } from './gather.ts'

/** What decoding as UTF-8 leaves of a code page, and of what is no text at all. */
const MISREAD = ['\uFFFD', '\0']

function refusal(error: SuretyError): Reply {
  return { name: '', result: failureLine(error) }
}

async function replyTo(text: string, target: Target): Promise<Reply> {
  if (!MISREAD.some((mark) => text.includes(mark))) return runLine(text, target)
  return refusal(
    new SuretyError('invalid_command', `That command is not text in UTF-8. ${CODE_PAGE_ADVICE}.`)
  )
}

async function* repliesTo(target: Target): AsyncGenerator<Reply> {
  const gatherer = new CommandGatherer()
  for await (const line of savedLinesOf(stdin(), MAX_COMMAND_BYTES)) {
    if (line === undefined) {
      gatherer.end()
      yield refusal(tooLong())
    } else for (const text of gatherer.add(line)) yield replyTo(text, target)
  }
  for (const text of gatherer.end()) yield replyTo(text, target)
}

/** Resolves at the end of the input, at `/exit` or once stopped, with whether every command succeeded. */
export async function runScript(
  target: Target,
  show: (reply: Reply) => void,
  stopped: Promise<unknown>
): Promise<boolean> {
  let isStopped = false
  void stopped.then(() => {
    isStopped = true
  })
  let hasSucceeded = true
  for await (const reply of repliesTo(target)) {
    show(reply)
    hasSucceeded &&= reply.result.ok
    if (reply.name === 'exit' || isStopped) break
    await stdout.drained()
  }
  return hasSucceeded
}
