// How a module says what differs between the versions of the rules, so that its handlers need not.
import { assert } from './assert.ts'
import type { Field, Optional } from './fields.ts'
import type { Op } from './op.ts'
import { type AnyField, type ArgsOf, codecOf, type Fields } from './schema.ts'

/** Takes a module's value under rules 1, under rules 2, and so on. The last one holds for all later versions. */
export function byRules<Value>(...values: readonly Value[]): (version: number) => Value {
  return (version) => {
    const value = values[Math.min(version, values.length) - 1]
    assert(value !== undefined, 'rules versions start at 1')
    return value
  }
}

/** Marks an optional field that older rules lack. It goes last, which leaves older encodings as they are. */
export function since<F extends { readonly isOptional: true }>(version: number, field: F): F {
  return { ...field, since: version }
}

/** Marks a field that older rules require. Plain `optional` would change how its op is encoded. */
export function optionalSince<Value, Input>(
  version: number,
  field: Field<Value, Input>,
  alternative?: string
): Optional<Value, Input> {
  const marks = { isOptional: true, optionalSince: version, alternative } as const
  return { ...field, ...marks }
}

/** Marks a field whose bounds newer rules have widened. Both must encode alike. */
export function widened<F extends AnyField>(version: number, before: F, field: F): F {
  return { ...field, before: { version, field: before } }
}

/** How these rules read and check the op. A list's codec holds its bound too, so both may differ. */
export function formUnder(op: Op, rules: number): Pick<Op, 'fields' | 'codec'> {
  let { fields } = op
  for (const name in op.fields) {
    const before = op.fields[name]?.before
    if (before && rules < before.version) fields = { ...fields, [name]: before.field }
  }
  return fields === op.fields ? op : { fields, codec: codecOf(fields) }
}

/** The oldest rules that have this op with these fields, and the field that asks for them, if one does. */
export function rulesNeeded(op: Op, args: ArgsOf<Fields>): { version: number; field?: string } {
  let needed: { version: number; field?: string } = { version: op.since ?? 1 }
  for (const field in op.fields) {
    const version = op.fields[field]?.[args[field] === undefined ? 'optionalSince' : 'since'] ?? 1
    if (version === 1 || version < needed.version) continue
    // A field that was given says more than one that was left out for its sake.
    if (args[field] !== undefined && (version > needed.version || !needed.field)) needed = { version, field }
    else if (version > needed.version) needed = { version }
  }
  return needed
}
