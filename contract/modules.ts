// The parts of the contract, and the look-ups across them.
import { backingModule } from './backing/index.ts'
import { beaconModule } from './beacon/index.ts'
import { hostingModule } from './hosting/index.ts'
import { invitationsModule } from './invitations/index.ts'
import { assert } from './kernel/assert.ts'
import type { Reading } from './kernel/context.ts'
import type { Money } from './kernel/denomination.ts'
import { SuretyError } from './kernel/errors.ts'
import type { EventOf } from './kernel/events.ts'
import type { Module, Op } from './kernel/op.ts'
import type { TimerHandler } from './kernel/timers.ts'
import { grouped } from './kernel/words.ts'
import { ledgerModule } from './ledger/index.ts'
import { marketsModule } from './markets/index.ts'
import { membershipModule } from './membership/index.ts'
import type { Transaction } from './transaction.ts'

export const typedModules = {
  ledger: ledgerModule,
  markets: marketsModule,
  hosting: hostingModule,
  beacon: beaconModule,
  membership: membershipModule,
  invitations: invitationsModule,
  backing: backingModule
}

export type AnyModule = (typeof typedModules)[keyof typeof typedModules]

type EventsOf<Part> = Part extends Module ? EventOf<Part['events']> : never

export type ContractEvent = EventsOf<AnyModule>

export const modules: readonly Module[] = Object.values(typedModules)

function indexBy<Key, Item>(items: readonly Item[], keyOf: (item: Item) => Key): ReadonlyMap<Key, Item> {
  const index = new Map(items.map((item) => [keyOf(item), item]))
  assert(index.size === items.length, 'no two ops share a code, and no two timers a name')
  return index
}

export const opsByCode: ReadonlyMap<number, Op> = indexBy(
  modules.flatMap((part) => part.ops),
  (op) => op.code
)

/** How much of a batch a transaction takes up. It is no rule: any batch within the limits runs. */
export function weightOf({ code, payload }: Transaction): number {
  const weight = opsByCode.get(code)?.weight
  return weight === undefined ? 1 : weight * (1 + Math.floor(payload.length / 1024))
}

export const timersByName: ReadonlyMap<string, TimerHandler> = indexBy(
  modules.flatMap((part) => part.timers ?? []),
  (timer) => timer.name
)

const errorWording = new Map(modules.flatMap((part) => Object.entries(part.errors)))
const eventWording = new Map(modules.flatMap((part) => Object.entries(part.events)))

/** Puts a rejection into words. */
export function explain(
  rejection: { code: string; details: object },
  nowMs: number,
  tx?: string,
  money: Money = grouped
): SuretyError {
  const { code, details } = rejection
  const message = errorWording.get(code)?.(details as never, nowMs, money) ?? code
  const field = 'field' in details && typeof details.field === 'string' ? details.field : undefined
  return new SuretyError(code, message, { field, tx })
}

/** An event as a sentence, if it is one of the contract's. It may hold text that users wrote. */
export function describeEvent(event: { readonly type: string }, money: Money = grouped): string | undefined {
  return eventWording.get(event.type)?.(event as never, money)
}

/** Each invariant that does not hold, with what is wrong. */
export async function brokenInvariants(ctx: Reading): Promise<string[]> {
  const broken: string[] = []
  for (const { name, check } of modules.flatMap((part) => part.invariants ?? [])) {
    const problem = await check(ctx)
    if (problem !== undefined) broken.push(`${name}: ${problem}`)
  }
  return broken
}
