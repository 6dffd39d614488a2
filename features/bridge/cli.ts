// The `cli` request: a line as the prompt takes it, with no access to files.
import type { Node } from '../../protocol/index.ts'
import { type Manual, manualOf } from '../commands/manual.ts'
import { runLine } from '../commands/run.ts'
import { showReply } from '../results/reply.ts'
import { memberOf } from '../sidechannel/frame.ts'
import { splitName } from '../sidechannel/names.ts'
import type { Policy } from './policy.ts'

const COLUMNS = 120
/** Scripts that were written for Intercom look for a line with this label. */
const CREDENTIALS = new Map([
  ['sc_invite', 'invite_b64'],
  ['sc_welcome', 'welcome_b64']
])

/** A line that was not understood may hold one too. */
function mayHoldSecret(line: string, understood: unknown): boolean {
  if (understood === undefined) return /sc[_-]/i.test(line)
  const channels = [memberOf(understood, 'channel'), memberOf(understood, 'via')]
  return channels.some((typed) => typeof typed === 'string' && splitName(typed).rest !== undefined)
}

export class Cli {
  readonly #node: Node
  readonly #policy: Policy
  readonly #manual: Manual
  readonly #hasLiteralNames: boolean
  #last: Promise<unknown> = Promise.resolve()

  constructor(node: Node, policy: Policy, hasLiteralNames: boolean) {
    this.#hasLiteralNames = hasLiteralNames
    this.#node = node
    this.#policy = policy
    // Only the node's own prompt can close it.
    this.#manual = new Map([...manualOf(node.ops)].filter(([name]) => name !== 'exit'))
  }

  /** One command at a time, as at a prompt. */
  run(command: string): Promise<object> {
    const reply = this.#last.then(() => this.#run(command))
    this.#last = reply.catch(() => {})
    return reply
  }

  async #run(line: string): Promise<object> {
    let understood: unknown
    const run: Policy['run'] = (command, options) => {
      understood = command
      return this.#policy.run(command, options)
    }
    const reply = await runLine(line, { manual: this.#manual, run }, { files: false })
    // Agents log their replies. Quoting gives a secret many spellings, so text is cut where one could begin.
    const cut = (text: string, secret: RegExp) =>
      !this.#hasLiteralNames && mayHoldSecret(line, understood) ? text.replace(secret, ':…') : text
    const command = cut(line, /:.*/s)
    const result = reply.result.ok
      ? reply.result
      : { ...reply.result, message: cut(reply.result.message, /:\S.*/s) }
    const frame = { columns: COLUMNS, nowMs: this.#node.now() }
    const output = showReply({ ...reply, result }, frame).map(({ text }) => text)
    const credential = CREDENTIALS.get(reply.name)
    if (credential && result.ok && !reply.help)
      output.push(`${credential}: ${memberOf(result.data, 'base64')}`)
    const error = result.ok ? null : result.message
    return { type: 'cli_result', command, ok: result.ok, output, error, result }
  }
}
