// Named fields taken together: how they are read from a person, checked and encoded.
import c from 'compact-encoding'
import { SuretyError } from './errors.ts'
import { type Field, FieldProblem, refuse } from './fields.ts'
import { didYouMean, quoted } from './words.ts'

export type AnyField = Field<unknown> & {
  readonly isOptional?: true
  readonly fallback?: unknown
  /** The first rules version that has it. */
  readonly since?: number
  /** The first rules version in which it may be left out, if older ones require it. */
  readonly optionalSince?: number
  /** It may be left out only if this other field takes its place. */
  readonly alternative?: string
  /** Its narrower bounds under the rules before `version`. */
  readonly before?: { readonly version: number; readonly field: AnyField }
}
export type Fields = Readonly<Record<string, AnyField>>

type Flat<T> = { [Name in keyof T]: T[Name] } & {}
type NamesWith<F extends Fields, Mark> = { [Name in keyof F]: F[Name] extends Mark ? Name : never }[keyof F]
type ValueOf<F> = F extends { read(input: unknown): infer Value } ? Value : never
type InputOfField<F> = F extends { readonly input?: infer Input } ? Input : never
type Absent<F extends Fields> = NamesWith<F, { isOptional: true }>
type Skippable<F extends Fields> = NamesWith<F, { isOptional: true } | { fallback: unknown }>

/** What a handler receives. */
export type ArgsOf<F extends Fields> = Flat<
  { readonly [Name in Exclude<keyof F, Absent<F>>]: ValueOf<F[Name]> } & {
    readonly [Name in Absent<F>]?: ValueOf<F[Name]> | undefined
  }
>

/** What a caller may pass. */
export type InputOf<F extends Fields> = Flat<
  { [Name in Exclude<keyof F, Skippable<F>>]: InputOfField<F[Name]> } & {
    [Name in Skippable<F>]?: InputOfField<F[Name]> | undefined
  }
>

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isRequired(field: AnyField): boolean {
  return !field.isOptional && field.fallback === undefined
}

function sentence(text: string): string {
  return /[.?]$/.test(text) ? text : `${text}.`
}

/** Reads and checks one value. `label` is how the message names it: `"amount"`, `--supply`. */
export function parseField<Value>(
  field: Field<Value>,
  input: unknown,
  name: string,
  label = `"${name}"`
): Value {
  try {
    const value = field.read(input)
    const problem = field.problem(value)
    if (problem !== undefined) throw new FieldProblem(problem)
    return value
  } catch (error) {
    if (!(error instanceof FieldProblem)) throw error
    throw new SuretyError('invalid_command', sentence(`${label} ${error.message}`), { field: name })
  }
}

/** Reads what a person or program typed for `owner`, or throws `invalid_command` naming the field. */
export function parseFields<F extends Fields>(
  fields: F,
  input: Record<string, unknown>,
  owner: string
): ArgsOf<F> {
  const names = Object.keys(fields)
  for (const name of Object.keys(input)) {
    if (Object.hasOwn(fields, name) || input[name] === undefined) continue
    const hint =
      didYouMean(name, names) || (names.length ? ` It takes ${names.join(', ')}.` : ' It takes none.')
    throw new SuretyError('invalid_command', `${owner} has no field ${quoted(name)}.${hint}`, { field: name })
  }

  const args: Record<string, unknown> = {}
  for (const [name, field] of Object.entries(fields)) {
    const given = input[name] ?? field.fallback
    if (given !== undefined) args[name] = parseField(field, given, name)
    else if (!field.isOptional || (field.alternative && (input[field.alternative] ?? null) === null)) {
      const choice = field.alternative ? ` or "${field.alternative}"` : ''
      throw new SuretyError('invalid_command', `${owner} needs "${name}"${choice}. ${field.help}`, {
        field: name
      })
    }
  }
  return args as ArgsOf<F>
}

/** The first field whose value is out of bounds. Deterministic. */
export function firstProblem(fields: Fields, args: object): { field: string; problem: string } | undefined {
  for (const name in fields) {
    const value = (args as Record<string, unknown>)[name]
    const problem = value === undefined ? undefined : fields[name]?.problem(value)
    if (problem !== undefined) return { field: name, problem }
  }
  return undefined
}

/** The highest bit that `<<` and `&` keep positive. */
const TOP_BIT = 30

/**
 * A bit for each optional field that is present, then the values in order.
 * An optional field added at the end therefore leaves older encodings as they are. So does a required
 * field that becomes optional: its bit is counted from the top, and is set when the field is absent.
 */
export function codecOf<F extends Fields>(fields: F): c.Encoder<ArgsOf<F>> {
  let [lowBit, highBit, inverted] = [0, TOP_BIT, 0]
  const parts = Object.entries(fields).map(([name, { codec, isOptional, optionalSince }]) => {
    if (optionalSince === undefined) return { name, codec, bit: isOptional ? 1 << lowBit++ : 0 }
    inverted |= 1 << highBit
    return { name, codec, bit: 1 << highBit-- }
  })

  const write = (step: 'preencode' | 'encode') => (state: c.State, args: Record<string, unknown>) => {
    let present = 0
    for (const { name, bit } of parts) if (args[name] !== undefined) present |= bit
    c.uint[step](state, present ^ inverted)
    for (const { name, codec, bit } of parts) if (bit === 0 || present & bit) codec[step](state, args[name])
  }

  return {
    preencode: write('preencode'),
    encode: write('encode'),
    decode(state) {
      const present = c.uint.decode(state) ^ inverted
      const args: Record<string, unknown> = {}
      for (const { name, codec, bit } of parts)
        if (bit === 0 || present & bit) args[name] = codec.decode(state)
      return args as ArgsOf<F>
    }
  }
}

/** A field that is itself an object with named fields. */
export function record<F extends Fields>(help: string, fields: F): Field<ArgsOf<F>, InputOf<F>> {
  return {
    kind: `{${Object.keys(fields).join(', ')}}`,
    help,
    codec: codecOf(fields),
    read(input) {
      if (!isRecord(input)) refuse('an object', input)
      try {
        return parseFields(fields, input, 'it')
      } catch (error) {
        throw error instanceof SuretyError ? new FieldProblem(`is wrong: ${error.message}`) : error
      }
    },
    problem(value) {
      const found = firstProblem(fields, value)
      return found && `is wrong: "${found.field}" ${found.problem}`
    }
  }
}
