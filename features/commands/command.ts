// Turns a typed command into an op with its fields. The node checks the values; this only finds them.

import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Field } from '../../contract/kernel/fields.ts'
import { isRecord, parseField } from '../../contract/kernel/schema.ts'
import { byteSize, flagOf, nearest, quoted } from '../../contract/kernel/words.ts'
import type { CallOptions } from '../../protocol/index.ts'
import { date } from '../dates/dates.ts'
import { absolutePath, meantPath, readTextFile } from './files.ts'
import { absentCommands } from './intercom.ts'
import { looksLikeJson, parseJson } from './json.ts'
import { MAX_COMMAND_BYTES } from './limits.ts'
import { callFields, describeFields, type Entry, type FieldEntry, type Manual } from './manual.ts'
import { programName } from './program-name.ts'
import { splitWords, type Word } from './syntax.ts'

export interface Request {
  readonly command: { readonly op?: unknown; readonly [field: string]: unknown }
  readonly options: CallOptions
  /** The amounts that were typed as flags. On a backed subnet those are TNK, while JSON is in credits. */
  readonly typedAmounts?: readonly string[]
}

export interface Rights {
  /** Whether `@file` reads a file. Off for text that does not come from the node's operator. */
  readonly files: boolean
}

/** Word processors turn two hyphens into a dash. */
const FLAG = /^(?:--|[–—])([a-z][\w-]*)(=?)$/i
/** No value of these starts with `@`, so it means a file even in quotes. */
const DOCUMENT_FIELDS = ['command', 'invite', 'welcome']
const CALL_FLAGS = describeFields(callFields)

function invalid(message: string, field?: string): never {
  throw new SuretyError('invalid_command', message, { field })
}

export function tooLong(): SuretyError {
  const message = `That command is longer than ${byteSize(MAX_COMMAND_BYTES)}. Pass long values as @file.`
  return new SuretyError('invalid_command', message)
}

export function entryNamed(typed: string, manual: Manual): Entry {
  const name = typed.replace(/^\//, '').toLowerCase().replaceAll('-', '_')
  const entry = manual.get(name === 'quit' ? 'exit' : name)
  if (entry) return entry
  const match = nearest(name, [...manual.keys()])
  const advice = absentCommands.get(name) ?? (match ? `Did you mean /${match}?` : 'Type /help for the list.')
  throw new SuretyError('unknown_op', `There is no command ${quoted(`/${name}`)}. ${advice}`)
}

function flagIn(word: Word | undefined): { name: string; hasEquals: boolean } | undefined {
  const [, name, equals] = (word && !word.isQuoted && FLAG.exec(word.text)) || []
  return name ? { name: name.toLowerCase().replaceAll('-', '_'), hasEquals: equals === '=' } : undefined
}

function fieldNamed(name: string, entry: Entry): FieldEntry {
  const known = [...entry.fields, ...CALL_FLAGS]
  const field = known.find((each) => each.name === name)
  if (field) return field
  const match = nearest(
    name,
    known.map((each) => each.name)
  )
  const advice = match ? `Did you mean ${flagOf(match)}?` : `See /help ${entry.name}.`
  return invalid(`/${entry.name} has no ${quoted(flagOf(name))}. ${advice}`, name)
}

function valueIn(word: Word, field: FieldEntry, rights: Rights): unknown {
  const namesFile = word.text.startsWith('@') && (!word.isQuoted || DOCUMENT_FIELDS.includes(field.name))
  if (namesFile && !rights.files)
    invalid('@file is for the operator of the node. Put text that starts with @ in quotes.')
  const hint = word.isQuoted ? '' : ' If you meant text that starts with @, put it in quotes.'
  const text = namesFile ? readTextFile(word.text.slice(1), hint) : word.text

  if (!looksLikeJson(text)) return text
  if (field.kind.startsWith('{') || field.kind.endsWith(' list')) return parseJson(text, flagOf(field.name))
  if (field.kind !== 'json') return text
  try {
    return parseJson(text, flagOf(field.name))
  } catch {
    return text // a string is a JSON value too: "[urgent] call me"
  }
}

/** The field that a value may fill without being named, as in `/market_get 7`. */
function soleField({ fields }: Entry): FieldEntry | undefined {
  const required = fields.length === 1 ? fields : fields.filter((field) => field.required)
  return required.length === 1 ? required[0] : undefined
}

function readFlags(entry: Entry, words: readonly Word[], rights: Rights): Map<FieldEntry, unknown> {
  const values = new Map<FieldEntry, unknown>()
  for (let at = 0, word = words[0]; word; word = words[++at]) {
    const flag = flagIn(word)
    const field = flag ? fieldNamed(flag.name, entry) : at === 0 && soleField(entry)
    if (!field) {
      const advice = at === 0 ? `See /help ${entry.name}.` : 'Put a value that has spaces in quotes.'
      invalid(`/${entry.name} takes --name value pairs, and ${quoted(word.text)} has no name. ${advice}`)
    }
    if (values.has(field)) invalid(`${flagOf(field.name)} is given twice.`, field.name)

    const given = !flag ? word : flagIn(words[at + 1]) ? undefined : words[++at]
    if (!given && (field.kind !== 'switch' || flag?.hasEquals)) {
      invalid(`${flagOf(field.name)} needs a value. ${field.help}`, field.name)
    }
    values.set(field, given ? valueIn(given, field, rights) : true)
  }
  return values
}

export function callOptionsOf(given: Readonly<Record<string, unknown>>): CallOptions {
  const read = <Value>(name: keyof typeof callFields, field: Field<Value>) =>
    given[name] === undefined ? undefined : parseField(field, given[name], name, flagOf(name))
  return {
    sim: read('sim', callFields.sim),
    timeoutMs: read('timeout', callFields.timeout),
    key: read('idempotency_key', callFields.idempotency_key)
  }
}

/** What `/tx --command` takes: JSON, or the name of an op that needs no fields. */
export function commandIn(text: unknown): Request['command'] {
  if (typeof text !== 'string')
    invalid(`/tx needs --command, as in: /tx --command '{"op":"balance"}'`, 'command')
  if (/^\s*\w+\s*$/.test(text)) return { op: text.trim().toLowerCase() }
  const command = parseJson(text, 'The command')
  return isRecord(command) ? command : invalid('The command must be a JSON object, such as {"op":"balance"}.')
}

/** Fixes what depends on where a command was typed, since the node may run elsewhere: its path, and its dates. */
export function localised(command: Request['command'], manual: Manual): Request['command'] {
  const entry = typeof command.op === 'string' ? manual.get(command.op) : undefined
  const fixed: Record<string, unknown> = {}
  if (entry?.private && typeof command.path === 'string' && command.path.trim() !== '') {
    fixed.path = absolutePath(meantPath(command.path))
  }
  for (const { name, kind, help } of entry?.fields ?? []) {
    if (kind === 'date' && typeof command[name] === 'string')
      fixed[name] = parseField(date(help), command[name], name)
  }
  return { ...command, ...fixed }
}

/** `surety --join` leaves a newcomer at the prompt, where they go on with `surety backup`. */
export function withoutProgramName(text: string): string {
  const typed = text.trimStart()
  const name = ['surety', programName()].find((each) => typed.startsWith(each)) ?? ''
  const rest = typed.slice(name.length)
  return /^\s+[a-z]/.test(rest) ? rest.trimStart() : text
}

/** For a command that was typed with flags. */
export function typedAmountsIn(command: Request['command'], manual: Manual): Pick<Request, 'typedAmounts'> {
  const { fields = [] } = manual.get(String(command.op)) ?? {}
  const typedAmounts = fields.flatMap(({ name, kind }) => (kind === 'amount' && name in command ? name : []))
  return typedAmounts.length > 0 ? { typedAmounts } : {}
}

/** Throws a `SuretyError`, and nothing else, on text that is no command. */
export function parseCommand(text: string, manual: Manual, rights: Rights): Request {
  if (text.length > MAX_COMMAND_BYTES) throw tooLong()
  const { words, unclosed } = splitWords(withoutProgramName(text))
  if (unclosed === 'json') invalid('The JSON, or the quote around it, is never closed.')
  if (unclosed === 'quote') invalid('A quote is never closed.')
  if (unclosed) invalid('The command ends in a backslash, but no line follows.')
  const [first, ...rest] = words
  if (!first) invalid('The command is empty. Type /help for the list.')

  const isBareJson = looksLikeJson(first.text)
  const entry = entryNamed(isBareJson ? 'tx' : first.text, manual)
  const fields: Record<string, unknown> = {}
  const call: Record<string, unknown> = {}
  for (const [field, value] of readFlags(entry, isBareJson ? words : rest, rights)) {
    const owner = CALL_FLAGS.includes(field) ? call : fields
    owner[field.name] = value
  }

  const command = entry.name === 'tx' ? commandIn(fields.command) : { ...fields, op: entry.name }
  return {
    command: localised(command, manual),
    options: callOptionsOf(call),
    ...(entry.name !== 'tx' && typedAmountsIn(command, manual))
  }
}
