// Each file in test/frozen/ lists, a fact a line, what released programs may rely on. A line may never go.
// `FREEZE=1 npx vitest run test/frozen` adds the lines for what is new.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { subcommands } from '../../app/cli/main.ts'
import { allSettings } from '../../app/cli/settings.ts'
import { lastId } from '../../contract/kernel/table.ts'
import { eventJournal, receipts } from '../../contract/ledger/receipts.ts'
import { modules, opsByCode } from '../../contract/modules.ts'
import { receiptId } from '../../contract/statements.ts'
import { features } from '../../features/index.ts'
import * as library from '../../peer.ts'
import { expectedOf, GOLDEN_LOGS, itemsOf, openGolden } from '../support/golden.ts'
import { createNetwork, until } from '../support/peers.ts'
import { newStore, startProgram } from '../terminal/support.ts'

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')

/** A field that was required may become optional: no program breaks by that. */
function isRelaxed(frozenFact, facts) {
  const parse = (fact) => /^(.* requires) \((.*)\)$/.exec(fact) ?? []
  const [, owner, before] = parse(frozenFact)
  const [, , now] = facts.map(parse).find(([, name]) => owner !== undefined && name === owner) ?? []
  return now !== undefined && (now.match(/\w+/g) ?? []).every((field) => before.split(', ').includes(field))
}

function expectFrozen(name, facts) {
  const file = new URL(name, import.meta.url)
  const present = new Set(facts)
  const frozen = new Set(existsSync(file) ? read(name).trimEnd().split('\n') : [])
  if (process.env.FREEZE) writeFileSync(file, `${[...new Set([...frozen, ...present])].sort().join('\n')}\n`)

  const missingFrom = (some, others) => [...some].filter((fact) => !others.has(fact))
  const gone = missingFrom(frozen, present).filter((fact) => !isRelaxed(fact, facts))
  expect(gone, 'gone since the release').toEqual([])
  if (!process.env.FREEZE) expect(missingFrom(present, frozen), 'new, and not frozen yet').toEqual([])
}

/** Every path in a JSON value, with its type. */
function shapeOf(path, value) {
  if (Array.isArray(value)) return [`${path}: list`, ...value.flatMap((item) => shapeOf(`${path}[]`, item))]
  if (value === null || value === undefined) return value === null ? [`${path}: null`] : []
  if (typeof value !== 'object') return [`${path}: ${typeof value}`]
  return Object.entries(value).flatMap(([name, inner]) => shapeOf(`${path}.${name}`, inner))
}

/** What is required stands on one line, so that a new required field breaks that line. */
function fieldFacts(owner, fields) {
  const entries = Object.entries(fields)
  const required = entries.filter(([, field]) => !field.isOptional && field.fallback === undefined)
  return [
    `${owner} requires (${required.map(([name]) => name).join(', ')})`,
    ...entries.map(([name, { kind, fallback }]) => {
      return `${owner} takes ${name}: ${kind}${fallback === undefined ? '' : ` = ${JSON.stringify(fallback)}`}`
    })
  ]
}

test('the names of the library, the ops, the flags and the errors', async () => {
  const peer = await (await createNetwork()).open()
  // scripts/check-package.js compiles a program against their signatures.
  const types = [...read('../../peer.ts').matchAll(/^export (?:type|interface) (\w+|\{[^}]*\})/gm)].flatMap(
    ([, names]) => names.match(/\w+/g)
  )
  const errorTable = read('../../docs/commands.md').split('## Error codes')[1].split('\n## ')[0]
  expectFrozen('names.txt', [
    ...Object.keys(library).map((name) => `library exports ${name}`),
    ...types.map((name) => `library exports type ${name}`),
    ...Object.entries(peer).map(([name, member]) => `peer has ${name}: ${typeof member}`),
    ...[...peer.ops.values()].flatMap((op) => fieldFacts(`${op.effect} ${op.name}`, op.fields)),
    ...[...opsByCode].map(([code, { name }]) => `op code ${code} is ${name}`),
    ...fieldFacts('program', allSettings),
    ...subcommands.flatMap(({ name, fields }) => fieldFacts(`subcommand ${name}`, fields)),
    ...errorTable.match(/(?<=\| .*)`\w+`/g).map((code) => `error ${code.slice(1, -1)}`),
    ...modules.flatMap((part) => Object.keys(part.events)).map((type) => `event ${type}`)
  ])
})

const READ_GROUPS = ['ledger', 'markets', 'hosting', 'membership', 'invitations', 'backing']
const COUNTERS = { market_id: 'market', hosting_id: 'deal' }

async function shapesIn(golden) {
  const node = await openGolden(golden, features)
  const sent = (await itemsOf(node, receipts)).filter(({ sent, verdict }) => sent && verdict.data)
  const events = await itemsOf(node, eventJournal)
  const facts = [
    ...sent.flatMap(({ op, verdict }) => shapeOf(`result ${op}`, verdict.data)),
    ...events.flatMap((event) => shapeOf(`event ${event.type}`, event))
  ]

  const choices = {}
  for (const [field, name] of Object.entries(COUNTERS))
    choices[field] = Array.from({ length: await node.view((ctx) => lastId(ctx, name)) }, (_, at) => at + 1)
  const asked = events.filter(({ type }) => type === 'withdrawal_requested')
  choices.withdrawal_id = asked.map(({ withdrawal_id }) => withdrawal_id)
  choices.address = Object.keys(expectedOf(golden).balances)
  choices.tx = sent
    .filter(({ op }) => op === 'transfer')
    .map(receiptId)
    .slice(0, 200)
  const special = { market_search: { query: 'will' } }
  const isBacked = choices.withdrawal_id.length > 0

  for (const { name, effect, group, fields, example } of node.ops.values()) {
    if (effect !== 'query' || !READ_GROUPS.includes(group)) continue
    // Only its maker may read an invitation, and only a backed subnet has a treasury.
    if (name === 'invite_get' || (group === 'backing' && !isBacked)) continue
    const field = Object.keys(choices).find((candidate) => candidate in fields)
    for (const choice of field ? choices[field] : [undefined]) {
      const data = await node.query({
        op: name,
        ...(special[name] ?? example),
        ...(field && { [field]: choice })
      })
      facts.push(...shapeOf(`read ${name}`, data))
    }
  }
  return facts
}

test('the shapes of results, events and reads, as the golden stores give them', async () => {
  const facts = []
  for (const golden of GOLDEN_LOGS) facts.push(...(await shapesIn(golden)))
  expectFrozen('contract-shapes.txt', facts)
})

test('the shapes of what the program prints with --json', async () => {
  const { network, args } = await newStore()
  const [source, target] = ['source', 'target'].map((name) => join(network.folder, name))
  mkdirSync(source)
  writeFileSync(join(source, 'a.txt'), 'a')
  const program = await startProgram([...args, '--web', '0'])
  const { address, peer, writer_key, subnet, web } = program
  const facts = shapeOf('ready', { address, peer, writer_key, subnet, web })

  const record = async (name, line) => {
    const result = await program.run(line)
    facts.push(...shapeOf(name, result))
    return result.data
  }
  await record('final', '/set_nick owl')
  await record('simulated', '/set_nick owl --sim 1')
  await record('rejected', '/market_claim 1')
  await record('misspelt', '/set_nick --nik owl')
  const { link } = await record('publish', `/publish --path ${source}`)
  await record('restore', `/restore --link ${link} --path ${target}`)
  await record('hosting_create', `/hosting_create --link ${link} --duration 1d --price 1`)
  for (const op of ['stats', 'sync', 'audit', 'get_keys', 'sc_stats', 'who']) await record(op, `/${op}`)
  for (const type of ['nick_set', 'progress']) {
    facts.push(
      ...shapeOf(`event ${type}`, await until(() => program.events.find((event) => event.type === type)))
    )
  }
  expectFrozen('program-shapes.txt', facts)
})
