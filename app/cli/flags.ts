// Reads the program's arguments against a set of settings.
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { AnyField, Fields } from '../../contract/kernel/schema.ts'
import { flagOf, nearest, quoted } from '../../contract/kernel/words.ts'
import { whyFlagIsAbsent } from '../../features/commands/intercom.ts'

export interface Arguments {
  readonly operands: readonly string[]
  /** By the name of the setting, and not checked yet. A later flag replaces an earlier one. */
  readonly flags: ReadonlyMap<string, string | true>
}

type Kinded = Pick<AnyField, 'kind'>

const ALIASES = new Map([
  ['--peer-store-name', '--store'],
  ['--peer-dht-bootstrap', '--dht-bootstrap']
])
const SWITCH_WORD = /^(0|1|true|false|yes|no|on|off)$/i

export function usageError(message: string): SuretyError {
  return new SuretyError('invalid_command', message)
}

/** A switch, or a kind such as `port?`, stands alone as well as before a value. */
export function standsAlone(kind: string): boolean {
  return kind === 'switch' || kind.endsWith('?')
}

function isValueOf({ kind }: Kinded, word: string): boolean {
  if (!standsAlone(kind)) return !word.startsWith('--')
  return SWITCH_WORD.test(word) || (kind !== 'switch' && /^\d+$/.test(word))
}

function settingOf<Each>(
  flag: string,
  fields: Record<string, Each>
): [name: string, field: Each] | undefined {
  const usual = ALIASES.get(flag) ?? flag.replaceAll('_', '-')
  return Object.entries(fields).find(([name]) => flagOf(name) === usual)
}

/** Where the first word stands that is neither a flag nor a flag's value; -1 if there is none. */
export function firstOperandAt(words: readonly string[], fields: Record<string, Kinded>): number {
  return words.findIndex((word, at) => {
    const [, field] = settingOf(words[at - 1] ?? '', fields) ?? []
    return !word.startsWith('-') && !(field && isValueOf(field, word))
  })
}

function unknownFlag(flag: string, known: readonly string[]): SuretyError {
  const name = flag.replace(/^-+/, '')
  const match = nearest(
    name,
    known.map((each) => each.slice(2))
  )
  const advice = whyFlagIsAbsent(name) ?? (match ? `Did you mean --${match}?` : 'See --help.')
  return usageError(`There is no flag ${quoted(flag)}. ${advice}`)
}

export function parseArguments(words: readonly string[], fields: Fields): Arguments {
  const operands: string[] = []
  const flags = new Map<string, string | true>()

  for (let at = 0, word = words[0]; word !== undefined; word = words[++at]) {
    if (word === '--') continue // out of habit from `npm start --`
    if (!/^-./.test(word)) {
      operands.push(word)
      continue
    }
    const [, typed = word, attached] = /^([^=]*)=(.*)$/s.exec(word) ?? []
    const [name, field] = settingOf(typed, fields) ?? []
    if (!name || !field) throw unknownFlag(typed, Object.keys(fields).map(flagOf))

    const next = words[at + 1]
    const takesNext = attached === undefined && next !== undefined && isValueOf(field, next)
    const value = takesNext ? words[++at] : attached
    if (value === undefined && !standsAlone(field.kind))
      throw usageError(`${typed} needs a value. ${field.help}`)
    flags.set(name, value ?? true)
  }
  return { operands, flags }
}
