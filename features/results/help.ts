// `/help` for people.
import { isRecord } from '../../contract/kernel/schema.ts'
import { exactSpan, flagOf, SECOND_MS } from '../../contract/kernel/words.ts'
import { type Entry, type FieldEntry, offeredFlags } from '../commands/manual.ts'
import type { Help } from '../commands/run.ts'
import { quote } from '../commands/syntax.ts'
import { definitions, type Line, MAX_PROSE_COLUMNS, paragraph } from './layout.ts'

const BLANK: Line = { text: '' }

function typed(value: unknown): string {
  if (typeof value === 'boolean') return value ? '1' : '0'
  return quote(Array.isArray(value) || isRecord(value) ? JSON.stringify(value) : String(value))
}

/** The entry's example as a command that can be pasted. */
export function exampleOf({ name, example }: Entry): string {
  const flags = Object.entries(example).map(([field, value]) => ` ${flagOf(field)} ${typed(value)}`)
  return `/${name}${flags.join('')}`
}

/** A bare 3600 does not say that it is an hour. */
function defaultOf({ kind, default: value }: FieldEntry): string {
  return kind === 'duration' && typeof value === 'number' && value > 0
    ? exactSpan(value * SECOND_MS)
    : typed(value)
}

export function explainField(field: FieldEntry): string {
  const choices = field.choices ? ` One of ${field.choices.join(', ')}.` : ''
  return `${field.help}${choices}${field.default === undefined ? '' : ` Default: ${defaultOf(field)}.`}`
}

function fieldList(fields: readonly FieldEntry[], columns: number): Line[] {
  const pairs = fields.map((field) => {
    const usage = `${flagOf(field.name)} <${field.kind.replace(/^\{.*\}/, 'json')}>`
    return [field.required ? usage : `[${usage}]`, explainField(field)] as const
  })
  return definitions(pairs, columns)
}

function showEntry(entry: Entry, columns: number): Line[] {
  const asJson = `/tx --command ${quote(JSON.stringify({ op: entry.name, ...entry.example }))}`
  return [
    { text: `/${entry.name}`, tone: 'strong' },
    ...paragraph(entry.summary, columns),
    ...fieldList(offeredFlags(entry), columns),
    BLANK,
    { text: 'Example', tone: 'strong' },
    { text: `  ${exampleOf(entry)}` },
    ...(entry.group === 'terminal' ? [] : [{ text: `  ${asJson}` }])
  ]
}

export function showHelp(help: Help, columns: number): Line[] {
  if (!('items' in help)) return showEntry(help, columns)
  if (help.group !== null) {
    const pairs = help.items.map(({ name, summary }) => [`/${name}`, summary] as const)
    return definitions(pairs, columns)
  }

  const groups = [...new Set(help.items.map((entry) => entry.group))].map((group) => {
    const names = help.items.filter((entry) => entry.group === group).map((entry) => `/${entry.name}`)
    return [group, names.join(' ')] as const
  })
  const advice =
    '/help <command> shows its fields and an example, and /help <group> says what each command does. ' +
    'Tab completes. Add --sim 1 to see what a transaction would do.'
  const width = Math.min(columns, MAX_PROSE_COLUMNS)
  return [...definitions(groups, width), BLANK, ...paragraph(advice, width)]
}
