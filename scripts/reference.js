// Writes docs/commands.md from the definitions in dist/. With --check it only fails if that file is stale.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { subcommands } from '../dist/app/cli/main.js'
import { settingGroups, variableOf } from '../dist/app/cli/settings.js'
import { describeFlags } from '../dist/app/cli/usage.js'
import { typedModules } from '../dist/contract/modules.js'
import { callFields, manualOf } from '../dist/features/commands/manual.js'
import { features } from '../dist/features/index.js'
import { exampleOf, explainField } from '../dist/features/results/help.js'
import { routerFor } from '../dist/protocol/node/open.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const EFFECTS = { tx: 'A transaction.', action: 'Changes this node only.', query: 'A read.' }
const SENDERS = { admin: 'Only the admin may send it.', indexer: 'Only an indexer may send it.' }

const code = (text) => `\`${text}\``
const codes = (names) => names.map(code).join(', ')
const prose = (text) => text.replaceAll('<', '&lt;')

function table(head, rows) {
  const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`
  return [row(head), `|${'---|'.repeat(head.length)}`, ...rows.map(row)].join('\n')
}

function flagTable(fields) {
  const rows = describeFlags(fields).map(([usage, help]) => [code(usage), prose(help)])
  return table(['Flag', 'Meaning'], rows)
}

function opSection(entry) {
  const logged = Object.values(typedModules).flatMap((part) => part.ops)
  const facts = [
    prose(entry.summary),
    entry.group === 'terminal' ? undefined : EFFECTS[entry.effect],
    SENDERS[logged.find((op) => op.name === entry.name)?.access],
    entry.private ? 'The bridge and the page cannot run it.' : undefined,
    entry.internal ? 'Nodes send it by themselves.' : undefined
  ]
  const rows = entry.fields.map((field) => {
    return [code(field.name) + (field.required ? '' : '?'), field.kind, prose(explainField(field))]
  })
  return [
    `### ${entry.name}`,
    facts.filter(Boolean).join(' '),
    ...(rows.length > 0 ? [table(['Field', 'Kind', 'Meaning'], rows)] : []),
    ...(entry.internal ? [] : [`\`\`\`text\n${exampleOf(entry)}\n\`\`\``])
  ]
}

function opSections() {
  const entries = [...manualOf(routerFor(features).infos()).values()]
  const groups = [...new Set(entries.map(({ group }) => group))]
  const inGroup = (group) => entries.filter((entry) => entry.group === group)
  const links = (group) => inGroup(group).map(({ name }) => `[${name}](#${name})`)
  return [
    table(
      ['Group', 'Ops'],
      groups.map((group) => [group, links(group).join(', ')])
    ),
    'Any op also takes these flags.',
    flagTable(callFields),
    ...groups.flatMap((group) => [`## Ops: ${group}`, ...inGroup(group).flatMap(opSection)])
  ]
}

function settingSection({ name, settings }) {
  const variables = Object.keys(settings).map(variableOf)
  const rows = describeFlags(settings).map(([usage, help], at) => [
    code(usage),
    code(variables[at]),
    prose(help)
  ])
  return [`### Settings: ${name}`, table(['Flag', 'Environment', 'Meaning'], rows)]
}

function subcommandSection({ name, usage, summary, fields }) {
  const flags = Object.keys(fields).length > 0 ? [flagTable(fields)] : []
  return [`### surety ${name}`, `${code(`surety ${name} ${usage}`.trim())}: ${summary}`, ...flags]
}

/** The contract has catalogs of its codes. A node's own stand where they are thrown. */
function nodeErrorCodes() {
  const files = readdirSync(join(root, 'dist'), { recursive: true }).filter((file) => file.endsWith('.js'))
  return files.flatMap((file) => {
    const source = readFileSync(join(root, 'dist', file), 'utf8')
    return [...source.matchAll(/\b(?:SuretyError|failure)\(\s*'(\w+)'/g)].map(([, name]) => name)
  })
}

function errorTable() {
  const seen = new Set()
  const unseen = (names) => names.toSorted().filter((name) => !seen.has(name) && seen.add(name))
  const rows = Object.entries(typedModules).map(([name, part]) => [
    name,
    codes(unseen(Object.keys(part.errors)))
  ])
  rows.push(['the node itself', codes(unseen([...nodeErrorCodes(), 'internal_error']))])
  return table(
    ['From', 'Codes'],
    rows.filter(([, names]) => names !== '')
  )
}

function eventTable() {
  const rows = Object.entries(typedModules).map(([name, part]) => [name, codes(Object.keys(part.events))])
  return table(
    ['From', 'Types'],
    rows.filter(([, names]) => names !== '')
  )
}

const reference = `${[
  '# Commands',
  'Every op, flag, error code and event type. `node scripts/reference.js` writes this page from their definitions. [The terminal](terminal.md) explains how to type them.',
  'At the prompt, write an op as `/name --some-field value`. In JSON, write `{"op":"name","some_field":value}`. A `?` marks a field that may be left out, and the [glossary](glossary.md) explains the words.',
  ...opSections(),
  '## Settings',
  ...settingGroups.flatMap(settingSection),
  '## Subcommands',
  ...subcommands.flatMap(subcommandSection),
  '## Error codes',
  'A failure has a `code` for programs, and a `message` that says what to do next.',
  errorTable(),
  '## Event types',
  'Each event has `type`, `seq`, `subnet` and `time` beside fields of its own.',
  eventTable()
].join('\n\n')}\n`

const { values } = parseArgs({ options: { check: { type: 'boolean' }, out: { type: 'string' } } })
const file = resolve(values.out ?? join(root, 'docs/commands.md'))
if (!values.check) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, reference)
} else if (!existsSync(file) || readFileSync(file, 'utf8') !== reference) {
  console.error(`${file} is stale. Run: npm run build && node scripts/reference.js`)
  process.exitCode = 1
}
