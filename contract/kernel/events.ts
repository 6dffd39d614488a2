import type { Context } from './context.ts'
import type { Money } from './denomination.ts'

/** Event types, each with the function that tells it as a sentence. */
export type EventCatalog = Record<string, (fields: never, money: Money) => string>

export type Emit<Catalog extends EventCatalog> = <Type extends keyof Catalog & string>(
  ctx: Context,
  type: Type,
  fields: Parameters<Catalog[Type]>[0]
) => void

/** The union of a catalog's events, as they are read back. */
export type EventOf<Catalog extends EventCatalog> = {
  [Type in keyof Catalog]: { type: Type; time: number } & Parameters<Catalog[Type]>[0]
}[keyof Catalog]

/** Each module narrows this to its own catalog: `const emit: Emit<typeof events> = emitWith`. */
export function emitWith(ctx: Context, type: string, fields: object): void {
  ctx.effects.events.push({ type, time: ctx.clock.nowMs, ...fields })
}
