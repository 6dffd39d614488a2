// If this fails, a change has altered what stored data means. It belongs behind a new version of the rules or the format.
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { eventJournal, receipts } from '../../contract/ledger/receipts.ts'
import { opsByCode } from '../../contract/modules.ts'
import { features } from '../../features/index.ts'
import { hashesIn } from '../../harness/hashes.js'
import { openNode } from '../../protocol/node/open.ts'
import { expectedOf, GOLDEN_LOGS, itemsOf, openGolden, unpack } from '../support/golden.ts'
import { createNetwork, tempFolder, until } from '../support/peers.ts'

const hasRun = ({ sent, verdict }) => sent && verdict.data && !verdict.data.approvals

function opsMissingFrom(log, rules) {
  const ran = new Set(log.filter(hasRun).map(({ op }) => op))
  const ops = [...opsByCode.values()].filter(({ since = 1 }) => since <= rules)
  return ops.map(({ name }) => name).filter((name) => !ran.has(name))
}

function splitAt(items, isFirstAfter) {
  const at = items.findIndex(isFirstAfter)
  return [items.slice(0, at), items.slice(at)]
}

test.each(GOLDEN_LOGS)('%s opens with its state, and its log replays to the same hash', async (golden) => {
  const [node, expected] = [await openGolden(golden), expectedOf(golden)]
  expect(await node.query({ op: 'audit' })).toEqual(expected.audit)
  expect(await node.query({ op: 'stats' })).toMatchObject({ state_hash: expected.audit.state_hash })
  for (const [address, balance] of Object.entries(expected.balances)) {
    expect(await node.query({ op: 'balance', address })).toMatchObject({ balance })
  }
})

test('format 1 has run every op of rules 1, and holds rejections and a change of indexers', async () => {
  const node = await openGolden('format-1')
  const log = await itemsOf(node, receipts)
  expect(opsMissingFrom(log, 1)).toEqual([])

  const codes = log.map(({ verdict }) => verdict?.code)
  expect(codes).toEqual(expect.arrayContaining(['insufficient_funds', 'not_authorized']))
  const types = (await itemsOf(node, eventJournal)).map(({ type }) => type)
  expect(types).toEqual(expect.arrayContaining(['indexer_added', 'indexer_removed']))
})

test('format 2 activates rules 2 with markets and deals open, and then runs every op', async () => {
  const [plain, backed] = [await openGolden('format-2/plain'), await openGolden('format-2/backed')]
  const [, log] = splitAt(await itemsOf(plain, receipts), ({ op }) => op === 'activate_rules')
  expect(opsMissingFrom([...log, ...(await itemsOf(backed, receipts))], 2)).toEqual([])

  const [before, after] = splitAt(
    await itemsOf(plain, eventJournal),
    ({ type }) => type === 'rules_activated'
  )
  for (const [id, ending] of [
    ['market_id', /^market_(resolved|voided)$/],
    ['hosting_id', /^hosting_ended$/]
  ]) {
    const older = new Set(before.map((event) => event[id]))
    expect(after.filter((event) => ending.test(event.type) && older.has(event[id]))).not.toEqual([])
  }
})

describe('the backups of format 2', () => {
  const { written_at, subnet, recovery_phrase, backups } = expectedOf('format-2/backups')
  const links = Object.values(backups).map(([{ link }]) => link)

  /** The clocks go on from when the stores were written, or their deals would have ended long ago. */
  async function goldenNetwork() {
    const [stores, ageMs] = [unpack('format-2/backups'), Date.now() - written_at]
    const wallClock = () => Date.now() - ageMs
    const network = await createNetwork(undefined, (options) => openNode(options, features, { wallClock }))
    const reopen = (name, options) =>
      network.open({ store: join(stores, name), storeMoved: true, ...options })
    return { network, reopen }
  }

  async function expectEveryVersionOn(node) {
    for (const { versioned_link, hashes } of Object.values(backups).flat()) {
      const path = tempFolder()
      await node.run({ op: 'restore', link: versioned_link, path })
      expect(hashesIn(path)).toEqual(hashes)
    }
  }

  const linksOn = async (node) => (await node.query({ op: 'backups' })).items.map(({ link }) => link).sort()

  test("are listed and restored from the laptop's own store", async () => {
    const { reopen } = await goldenNetwork()
    const laptop = await reopen('laptop')
    await expectEveryVersionOn(laptop)
    await reopen('indexer')
    expect(await linksOn(laptop)).toEqual(links.toSorted())
  })

  test('are found from the recovery phrase, and restored from two hosts of three', async () => {
    const { network, reopen } = await goldenNetwork()
    await Promise.all([reopen('indexer'), reopen('host-2', { host: true }), reopen('host-3', { host: true })])
    const laptop = await network.open({ subnetBootstrap: subnet, recoveryPhrase: recovery_phrase })
    await until(async () => (await laptop.query({ op: 'stats' })).synced)
    expect(await linksOn(laptop)).toEqual(links.toSorted())
    await expectEveryVersionOn(laptop)
  })
})
