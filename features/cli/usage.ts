// `--help` and `--version`.
import type { Fields } from '../../contract/kernel/schema.ts'
import { explainField } from '../terminal/help.ts'
import { definitions, type Line, wrap } from '../terminal/layout.ts'
import { describeFields } from '../terminal/manual.ts'
import { flagOf, standsAlone } from './flags.ts'
import { settingGroups } from './settings.ts'
import type { Subcommand } from './subcommand.ts'

/** As in package.json, which an app under Pear cannot read by a path. */
export const VERSION = '1.0.0'

const SOURCES =
  'A setting comes from its flag, else from the environment (--host-capacity is SURETY_HOST_CAPACITY), ' +
  'else from settings.json in the store. Give a passphrase, recovery phrase or token as @file.'

/** Each flag as it is typed, with what it does. */
export function describeFlags(fields: Fields): [usage: string, help: string][] {
  return describeFields(fields).map((field) => {
    const { name, kind } = field
    const value = kind === 'switch' ? '' : standsAlone(kind) ? ` [${kind.slice(0, -1)}]` : ` <${kind}>`
    return [flagOf(name) + value, explainField(field)]
  })
}

function section(title: string, pairs: readonly [string, string][], columns: number): Line[] {
  return [{ text: '' }, { text: title, tone: 'strong' }, ...definitions(pairs, columns)]
}

export function programUsage(subcommands: readonly Subcommand[], columns: number): Line[] {
  const forms = subcommands.map(({ name, summary }): [string, string] => [`surety ${name} …`, summary])
  return [
    { text: `Surety ${VERSION}: prediction markets and paid hosting of hypercores, peer to peer.` },
    ...section(
      'Usage',
      [
        [
          'surety [store] [flags]',
          'Run a node. A new store founds a subnet, or joins one with --subnet-bootstrap.'
        ],
        ...forms,
        ['surety <command> --help', "Show that command's flags."],
        ['surety --version', 'Show the version.']
      ],
      columns
    ),
    ...settingGroups.flatMap(({ name, settings }) =>
      section(`Flags: ${name}`, describeFlags(settings), columns)
    ),
    ...['', ...wrap(SOURCES, columns - 1)].map((text) => ({ text }))
  ]
}

export function subcommandUsage(
  { name, usage, summary, fields, usesStore }: Subcommand,
  columns: number
): Line[] {
  const flags = describeFlags(fields)
  if (usesStore)
    flags.unshift(['--store <text>', 'The store. The other flags of a node apply if none runs on it.'])
  return [
    { text: `surety ${name} ${usage}`, tone: 'strong' },
    { text: summary },
    ...section('Flags', flags, columns)
  ]
}
