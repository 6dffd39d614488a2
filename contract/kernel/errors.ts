import type { Address } from './address.ts'
import type { Money } from './denomination.ts'

/** Every failure that Surety reports: `code` is for programs, `message` for people. */
export class SuretyError extends Error {
  override readonly name = 'SuretyError'
  readonly code: string
  /** The field at fault, when there is one. */
  readonly field: string | undefined
  /** The transaction whose receipt holds this rejection, when it reached the log. */
  readonly tx: string | undefined

  constructor(code: string, message: string, about: { field?: string; tx?: string; cause?: unknown } = {}) {
    super(message, about.cause === undefined ? undefined : { cause: about.cause })
    this.code = code
    this.field = about.field
    this.tx = about.tx
  }
}

/**
 * An op's refusal. Its code and details enter the state, so a phrase among the details is as fixed as the rules.
 * The sentence that a catalog makes of them does not, and a release may improve it.
 */
export class Rejection extends Error {
  readonly code: string
  readonly details: object

  constructor(code: string, details: object) {
    super(code)
    this.code = code
    this.details = details
  }
}

/** Error codes, each with the function that words it. */
export type ErrorCatalog = Record<string, (details: never, nowMs: number, money: Money) => string>

export type Reject<Catalog extends ErrorCatalog> = <Code extends keyof Catalog & string>(
  code: Code,
  details: Parameters<Catalog[Code]>[0]
) => never

/** Each module narrows this to its own catalog: `const reject: Reject<typeof errors> = rejectWith`. */
export function rejectWith(code: string, details: object): never {
  throw new Rejection(code, details)
}

export const commonErrors = {
  invalid_command: ({ field, problem = 'is out of bounds' }: { field?: string; problem?: string }) =>
    field === undefined ? 'The fields are malformed or too large.' : `"${field}" ${problem}.`,
  unknown_op: (e: { code: number }) => `This subnet's rules have no op with the code ${e.code}.`,
  not_found: (e: { kind: string; id: string }) => `There is no ${e.kind} ${e.id}.`,
  not_authorized: (e: { action: string; who: string }) => `Only ${e.who} may ${e.action}.`,
  not_admitted: (e: { address: Address }) =>
    `This account may not transact on this subnet yet. Ask the admin to run: /add_writer --key ${e.address}`,
  already_claimed: (e: { kind: string; id: string }) => `You have claimed from ${e.kind} ${e.id} already.`,
  nothing_to_claim: (e: { kind: string; id: string }) => `You have nothing to claim from ${e.kind} ${e.id}.`,
  insufficient_funds: (
    e: { needed: number; balance: number; bond?: number; field?: string },
    _nowMs: number,
    money: Money
  ) =>
    `That takes ${money(e.needed)}${e.bond ? `, with the oracle's bond of ${money(e.bond)}` : ''}, and the balance is ${money(e.balance)}.`
} satisfies ErrorCatalog

export const reject: Reject<typeof commonErrors> = rejectWith

/** `problem` follows the field's name in the message. It enters the state, so it must read the same in every release. */
export function rejectField(field: string, problem: string): never {
  reject('invalid_command', { field, problem })
}
