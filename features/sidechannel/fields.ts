// The kinds of value that sidechannel ops and settings take. No message here may quote a secret.
import { publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { address, type Field, FieldProblem, json, text } from '../../contract/kernel/fields.ts'
import { parseField } from '../../contract/kernel/schema.ts'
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

export interface ChannelChoice {
  readonly name: string
  readonly secret?: string | undefined
}

/** Kept as it was typed, since what a colon means depends on a setting. `NameReader` takes it from there. */
export function channel(help: string, kind = 'channel'): Field<string, string> {
  return local(kind, help, (input) => {
    const typed = anyText.read(input)
    if (typed === '') complain('must begin with the name of a channel')
    return typed.length > 16_384 ? complain('is too long') : typed
  })
}

function checked(name: string, rest: string | undefined): ChannelChoice {
  if (name === '') complain('must begin with the name of a channel')
  if (name.length > MAX_NAME_LENGTH) complain(`has a name of over ${MAX_NAME_LENGTH} characters`)
  if (rest === '') {
    complain(
      'has nothing after its colon. For a colon in a name, write "::" or set --sidechannel-literal-names'
    )
  }
  return { name, secret: rest }
}

/** Reads what a `channel` field holds. Each method is told that field's name, for its errors. */
export class NameReader {
  readonly #isLiteral: boolean

  constructor(isLiteral = false) {
    this.#isLiteral = isLiteral
  }

  /** `name`, or `name:secret`. */
  choice(typed: string, field = 'channel'): ChannelChoice {
    const { name, rest } = splitName(typed, this.#isLiteral)
    return blaming(field, () => checked(name, rest))
  }

  /** `name:value`. A literal name runs up to the last colon, or to the one before `@file`. */
  pair<Value>(typed: string, field: string, value: Field<Value, string>): readonly [string, Value] {
    const [, literal = typed, after] = /^(.*?):(@.*|[^:]*)$/s.exec(typed) ?? []
    const { name, rest } = this.#isLiteral ? { name: literal.trim(), rest: after } : splitName(typed)
    return blaming(field, () => [
      checked(name, rest).name,
      value.read(rest ?? complain(`must be name:${value.kind}`))
    ])
  }
}

function blaming<Value>(field: string, read: () => Value): Value {
  return parseField(local('', '', read), undefined, field)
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
    if (typeof input === 'string') return input
    if (!isShallow(input)) complain(`nests more than ${MAX_DEPTH} levels deep`)
    try {
      return JSON.parse(JSON.stringify(input))
    } catch {
      return complain('must be text or JSON')
    }
  })
}
