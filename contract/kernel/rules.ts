// How a module says what differs between the versions of the rules, so that its handlers need not.
import { assert } from './assert.ts'
import type { Op } from './op.ts'
import type { ArgsOf, Fields } from './schema.ts'

/** Takes a module's value under rules 1, under rules 2, and so on. The last one holds for all later versions. */
export function byRules<Value>(...values: readonly Value[]): (version: number) => Value {
  return (version) => {
    const value = values[Math.min(version, values.length) - 1]
    assert(value !== undefined, 'rules versions start at 1')
    return value
  }
}

/** Marks an optional field that older rules lack. It goes last, which leaves older encodings as they are. */
export function since<Optional extends { readonly isOptional: true }>(
  version: number,
  field: Optional
): Optional {
  return { ...field, since: version }
}

/** The oldest rules that have this op with these fields, and the field that asks for them, if one does. */
export function rulesNeeded(op: Op, args: ArgsOf<Fields>): { version: number; field?: string } {
  let needed: { version: number; field?: string } = { version: op.since ?? 1 }
  for (const field in op.fields) {
    const version = op.fields[field]?.since ?? 1
    if (version > needed.version && args[field] !== undefined) needed = { version, field }
  }
  return needed
}
