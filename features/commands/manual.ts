// What the terminal knows about ops: plain JSON, so that it can also come from a node in another process.
import { duration, flag, optional, text } from '../../contract/kernel/fields.ts'
import { type Fields, isRequired } from '../../contract/kernel/schema.ts'
import { DAY_MS } from '../../contract/kernel/words.ts'
import type { OpInfo } from '../../protocol/index.ts'

export interface FieldEntry {
  readonly name: string
  readonly kind: string
  readonly help: string
  readonly required: boolean
  readonly default?: unknown
  readonly choices?: readonly string[] | undefined
}

export interface Entry {
  readonly name: string
  readonly summary: string
  readonly group: string
  readonly effect: OpInfo['effect']
  readonly private: boolean
  readonly internal: boolean
  readonly fields: readonly FieldEntry[]
  readonly example: object
}

export type Manual = ReadonlyMap<string, Entry>

/** Flags that go with any op. */
export const callFields = {
  sim: optional(flag('Work out the result, but send nothing.')),
  timeout: optional(
    duration('How long to wait for finality before answering pending (30 s).', { minMs: 0, maxMs: DAY_MS })
  ),
  idempotency_key: optional(
    text('Commands with the same key run only once, so a retry is safe.', { max: 256 })
  )
}

export function describeFields(fields: Fields): FieldEntry[] {
  return Object.entries(fields).map(([name, field]) => {
    const { kind, help, fallback, choices } = field
    return { name, kind, help, required: isRequired(field), default: fallback, choices }
  })
}

/** The flags that help and completion offer for a command. */
export function offeredFlags({ name, effect, fields }: Entry): readonly FieldEntry[] {
  return effect === 'tx' || name === 'tx' ? [...fields, ...describeFields(callFields)] : fields
}

function builtIn(name: string, summary: string, fields: Fields, example: object): Entry {
  const traits = { group: 'terminal', effect: 'query', private: false, internal: false } as const
  return { name, summary, ...traits, fields: describeFields(fields), example }
}

const anyText = (help: string) => text(help, { max: Number.POSITIVE_INFINITY })

const builtIns = [
  builtIn(
    'tx',
    'Run any op, given as JSON.',
    { command: anyText('{"op": …} with its fields, the name of an op, or @file.') },
    { command: { op: 'balance' } }
  ),
  builtIn(
    'help',
    'List the commands, or explain a group or one of them.',
    { topic: optional(anyText('A command or a group.')) },
    { topic: 'transfer' }
  ),
  builtIn('print', 'Print a text.', { text: anyText('The text.') }, { text: 'hello' }),
  builtIn('exit', 'Close the node and leave.', {}, {})
]

export function manualOf(ops: ReadonlyMap<string, OpInfo>): Manual {
  const entries = [...ops.values()].map(({ name, summary, group, effect, example, ...op }): Entry => {
    const fields = describeFields(op.fields)
    return { name, summary, group, effect, private: op.isPrivate, internal: op.isInternal, fields, example }
  })
  return new Map([...entries, ...builtIns].map((entry) => [entry.name, entry]))
}
