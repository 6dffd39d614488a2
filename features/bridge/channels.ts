// Intercom's requests about sidechannels, as ops, and failures in the words that its clients expect.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../protocol/index.ts'
import { decodeCredential } from '../sidechannel/credentials.ts'
import { memberOf } from '../sidechannel/frame.ts'
import type { Policy } from './policy.ts'

export type Request = Readonly<Record<string, unknown>>

/** Its message is the `error` of the reply. Its cause, where it has one, is told beside that. */
export class Refusal extends Error {}

const DENIALS = ['invite_required', 'invalid_invite', 'invalid_welcome']

function refusalOf(verb: string, error: unknown): Refusal {
  const { code = '', field = '' } = error instanceof SuretyError ? error : {}
  const isDenied = DENIALS.includes(code) || field === 'invite' || field === 'welcome'
  const denial =
    verb === 'Open'
      ? 'Open request denied (invalid input or missing invite/welcome).'
      : `${verb} denied (invite required or invalid).`
  return new Refusal(isDenied ? denial : `${verb} failed: ${messageOf(error)}`, { cause: error })
}

async function run(
  policy: Policy,
  verb: string,
  request: Request,
  names: readonly string[]
): Promise<{ data: unknown; told: { channel: unknown; warning: string | undefined } }> {
  const { channel } = request
  if (typeof channel !== 'string' || channel.trim() === '') throw new Refusal('Missing channel.')
  const given = names.filter((name) => name === 'message' || request[name])
  for (const name of given) {
    if ((name === 'invite' || name === 'welcome') && !decodeCredential(request[name])) {
      throw new Refusal(`Invalid ${name} (expected JSON or base64).`)
    }
  }
  const fields = Object.fromEntries(given.map((name) => [name, request[name]]))
  try {
    const { data, warning } = await policy.run({ op: `sc_${verb.toLowerCase()}`, channel, ...fields })
    return { data, told: { channel: memberOf(data, 'channel'), warning } }
  } catch (error) {
    throw refusalOf(verb, error)
  }
}

/** Replies name the channel as the op did, which is without its secret. */
export const channelRequests = {
  async join(policy: Policy, request: Request) {
    const { told } = await run(policy, 'Join', request, ['invite', 'welcome'])
    return { type: 'joined', ...told }
  },
  async leave(policy: Policy, request: Request) {
    const { data, told } = await run(policy, 'Leave', request, [])
    return { type: 'left', ...told, ok: memberOf(data, 'left') }
  },
  async send(policy: Policy, request: Request) {
    const { told } = await run(policy, 'Send', request, ['message', 'invite', 'welcome'])
    return { type: 'sent', ...told }
  },
  async open(policy: Policy, request: Request) {
    const { data, told } = await run(policy, 'Open', request, ['via', 'invite', 'welcome'])
    const via = request.via ? memberOf(data, 'via') : null
    return { type: 'open_requested', ...told, via }
  }
}
