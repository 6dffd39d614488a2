// What `--help` says, gathered from the definitions of every feature and subcommand.

import type { Fields } from '../../contract/kernel/schema.ts'
import { flagOf } from '../../contract/kernel/words.ts'
import { describeFields } from '../../features/commands/manual.ts'
import { explainField } from '../../features/results/help.ts'
import { standsAlone } from './flags.ts'
import { subcommands } from './main.ts'
import { allSettings, settingGroups } from './settings.ts'

type Pair = readonly [typed: string, meaning: string]

export interface Section {
  readonly title: string
  readonly pairs: readonly Pair[]
}

/** Each flag as it is typed, with what it does. */
export function describeFlags(fields: Fields): Pair[] {
  return describeFields(fields).map((field) => {
    const { name, kind } = field
    const value = kind === 'switch' ? '' : standsAlone(kind) ? ` [${kind.slice(0, -1)}]` : ` <${kind}>`
    return [flagOf(name) + value, explainField(field)]
  })
}

const FORMS: Pair[] = [
  [
    'surety [store] [flags]',
    'Run a node. A new store founds a subnet, or joins one with --join or --subnet-bootstrap.'
  ],
  ...subcommands.map(({ name, summary }): Pair => [`surety ${name} …`, summary]),
  ['surety <command> --help', "Show that command's flags."],
  ['surety --version', 'Show the version.']
]
const STORE_FLAG: Pair = [
  '--store <text>',
  "The store. If no node is running on it, a node's other flags apply too."
]

/** JSON only: scripts/bundle-program.js puts this value in place of the module, which would load the whole program. */
export const usage = {
  sections: [
    { title: 'Usage', pairs: FORMS },
    ...settingGroups.map(({ name, settings }) => ({
      title: `Flags: ${name}`,
      pairs: describeFlags(settings)
    }))
  ],
  subcommands: subcommands.map(({ name, usage, summary, fields, usesStore }) => ({
    name,
    form: `surety ${name} ${usage}`,
    summary,
    flags: { title: 'Flags', pairs: [...(usesStore ? [STORE_FLAG] : []), ...describeFlags(fields)] }
  })),
  /** Enough of each to tell a flag's value from an operand. */
  settings: Object.fromEntries(Object.entries(allSettings).map(([name, { kind }]) => [name, { kind }]))
}
