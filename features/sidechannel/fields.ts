// The kinds of value that sidechannel ops and settings take. No message here may quote a secret.
import { publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { address, type Field, FieldProblem, json, text } from '../../contract/kernel/fields.ts'
import { decodeCredential, type Invite, readInvite, readWelcome, type Welcome } from './credentials.ts'
import { isShallow, MAX_DEPTH } from './json.ts'
import { MAX_NAME_LENGTH, splitName } from './names.ts'

/** A field that never reaches the log, so that reading it is all there is to it. */
function local<Value, Input>(
  kind: string,
  help: string,
  read: (input: unknown) => Value
): Field<Value, Input> {
  return { ...json(help), kind, read, input: undefined } as Field<Value, Input>
}

function complain(problem: string): never {
  throw new FieldProblem(problem)
}

const anyText = text('', { max: 0 })

function readNamed(input: unknown): { name: string; rest: string | undefined } {
  const typed = anyText.read(input)
  if (typed.length > 16_384) complain('is too long')
  const { name, rest } = splitName(typed)
  if (name === '') complain('must begin with the name of a channel')
  if (name.length > MAX_NAME_LENGTH) complain(`has a name of over ${MAX_NAME_LENGTH} characters`)
  if (rest === '') complain('has nothing after its colon. Write "::" for a colon in a name')
  return { name, rest }
}

export interface ChannelChoice {
  readonly name: string
  readonly secret?: string | undefined
}

/** `name`, or `name:secret`. */
export function channel(help: string): Field<ChannelChoice, string> {
  return local('channel', help, (input) => {
    const { name, rest } = readNamed(input)
    return { name, secret: rest }
  })
}

/** For where only the name counts. */
export function channelName(help: string): Field<string, string> {
  return local('channel', help, (input) => readNamed(input).name)
}

/** `name:value`, for a setting that differs from channel to channel. */
export function perChannel<Value>(
  kind: string,
  help: string,
  read: (text: string) => Value
): Field<readonly [name: string, value: Value], string> {
  return local(`name:${kind}`, help, (input) => {
    const { name, rest } = readNamed(input)
    return [name, read(rest ?? complain(`must be name:${kind}`))]
  })
}

/** An address or a key, as the key in hex that the wire uses. */
export function peerKey(help: string): Field<string, string> {
  return local('key', help, (input) => toHex(publicKeyOf(address(help).read(input))))
}

function credential<Value>(kind: string, help: string, read: (value: unknown) => Value | undefined) {
  return local<Value, string | object>(kind, help, (input) => {
    const value = decodeCredential(input) ?? complain(`must be the JSON or base64 that /sc_${kind} printed`)
    return read(value) ?? complain(`is no ${kind}, or has been altered: its signature does not match`)
  })
}

export function invite(help: string): Field<Invite, string | object> {
  return credential('invite', help, readInvite)
}

export function welcome(help: string): Field<Welcome, string | object> {
  return credential('welcome', help, readWelcome)
}

/** Its value is what a receiver will parse, so that both sign and hash the same thing. */
export function message(help: string): Field<unknown, unknown> {
  return local('json', help, (input) => {
    if (!isShallow(input)) complain(`nests more than ${MAX_DEPTH} levels deep`)
    try {
      return JSON.parse(JSON.stringify(input))
    } catch {
      return complain('must be text or JSON')
    }
  })
}
