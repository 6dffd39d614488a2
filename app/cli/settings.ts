// A node's settings: from flags, else the environment, else a file in the store.
import fs from 'fs'
import path from 'path'
import { choice, flag, withDefault } from '../../contract/kernel/fields.ts'
import { type ArgsOf, type Fields, isRecord, parseField, parseFields } from '../../contract/kernel/schema.ts'
import { didYouMean, flagOf, quoted } from '../../contract/kernel/words.ts'
import { readTextFile } from '../../features/commands/files.ts'
import { parseJson } from '../../features/commands/json.ts'
import { features } from '../../features/index.ts'
import { nodeSettings, storeDirectory } from '../../protocol/index.ts'
import { EVENT_SCOPES } from '../terminal/feed.ts'
import { type Arguments, usageError } from './flags.ts'

/** Checked, but still as they were typed, which is how `openPeer` takes them. */
export type Given = Readonly<Record<string, unknown>>

export interface Settings {
  readonly directory: string
  readonly given: Given
}

export type Environment = Readonly<Record<string, string | undefined>>

const SETTINGS_FILE = 'settings.json'
/** Intercom reads these from the environment without a prefix, so its users' scripts set them so. */
const INTERCOM_SETTINGS = /^(scBridge|sidechannel|subnet)/

export const terminalSettings = {
  json: withDefault(flag('One JSON object a line on stdout, and nothing else there.'), false),
  headless: withDefault(flag('No prompt: run until SIGINT or SIGTERM.'), false),
  events: withDefault(
    choice('Which final events to print; mine are those that name this account.', EVENT_SCOPES),
    'all'
  )
}

export const settingGroups: readonly { readonly name: string; readonly settings: Fields }[] = [
  { name: 'node', settings: nodeSettings },
  { name: 'terminal', settings: terminalSettings },
  ...features.filter(({ settings }) => Object.keys(settings).length > 0)
]

export const allSettings: Fields = Object.assign({}, ...settingGroups.map(({ settings }) => settings))

/** They find the file, so the file cannot hold them. */
const locationSettings = { store: nodeSettings.store, peerStoresDirectory: nodeSettings.peerStoresDirectory }

/** hostCapacity → SURETY_HOST_CAPACITY */
export function variableOf(setting: string): string {
  return `SURETY${flagOf(setting).slice(1).replaceAll('-', '_').toUpperCase()}`
}

/** Other users can see a process's arguments, so these may be given as `@file`. */
function isSecret(setting: string): boolean {
  return /(phrase|password|token|secret|^join)$/i.test(setting)
}

/** For reporting a failure, which may be that the arguments cannot be read. */
export function wantsJson(words: readonly string[], environment: Environment): boolean {
  const at = words.findLastIndex((word) => /^--json(=|$)/.test(word))
  const value =
    at === -1 ? environment[variableOf('json')] || '0' : (words[at]?.split('=')[1] ?? words[at + 1])
  return !/^(0|false|no|off)$/i.test(value ?? '1')
}

function readSettingsFile(file: string): Given {
  if (!fs.existsSync(file)) return {}
  const content = parseJson(readTextFile(file).trim() || '{}', file)
  if (!isRecord(content)) throw usageError(`${file} must hold a JSON object, such as {"host": true}.`)
  const known = Object.keys(allSettings).filter((name) => !Object.hasOwn(locationSettings, name))
  const entries = Object.entries(content).map(([typed, value]) => {
    const name = known.find((each) => flagOf(each) === flagOf(typed))
    if (name) return [name, value]
    throw usageError(`${file} cannot set ${quoted(typed)}.${didYouMean(typed, known)}`)
  })
  return Object.fromEntries(entries)
}

/** The values among `given` that belong to `fields`. */
function pick(fields: Fields, given: Given): Given {
  return Object.fromEntries(Object.entries(given).filter(([name]) => Object.hasOwn(fields, name)))
}

export function valuesOf<F extends Fields>(fields: F, given: Given): ArgsOf<F> {
  return parseFields(fields, pick(fields, given), 'surety')
}

type Source = (setting: string) => readonly [value: unknown, label: string]

/** Takes each setting from the first source that has it, and names that source if the value is wrong. */
function gather(fields: Fields, sources: readonly Source[]): Given {
  const given: Record<string, unknown> = {}
  for (const [name, field] of Object.entries(fields)) {
    const found = sources
      .map((source) => source(name))
      .find(([value]) => value !== undefined && value !== null)
    if (!found) continue
    const [value, label] = found
    const namesFile = isSecret(name) && typeof value === 'string' && value.startsWith('@')
    given[name] = namesFile ? readTextFile(value.slice(1)) : value
    parseField(field, given[name], name, label)
  }
  return given
}

function fromFlags(flags: Arguments['flags']): Source {
  return (name) => [flags.get(name), flagOf(name)]
}

function fromEnvironment(environment: Environment): Source {
  return (name) => {
    const own = variableOf(name)
    const variable = !environment[own] && INTERCOM_SETTINGS.test(name) ? own.replace('SURETY_', '') : own
    return [environment[variable] || undefined, variable]
  }
}

/** A subcommand's own flags, which have no other source. */
export function flagValues<F extends Fields>(fields: F, flags: Arguments['flags']): ArgsOf<F> {
  return valuesOf(fields, gather(fields, [fromFlags(flags)]))
}

export function resolveSettings(flags: Arguments['flags'], environment: Environment): Settings {
  const sources: Source[] = [fromFlags(flags), fromEnvironment(environment)]
  const directory = storeDirectory(valuesOf(locationSettings, gather(locationSettings, sources)))
  const file = path.join(directory, SETTINGS_FILE)
  const saved = readSettingsFile(file)
  return {
    directory,
    given: gather(allSettings, [...sources, (name) => [saved[name], `"${name}" in ${file}`]])
  }
}
