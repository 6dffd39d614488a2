import { expect, onTestFinished, test } from 'vitest'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { TestSubnet } from '../support/contract.ts'
import {
  attest,
  createDeal,
  DATA,
  MemoryCore,
  openChecks,
  proveCommand,
  runBeacon,
  runDeals,
  stake,
  stakeCommand
} from '../support/hosting.ts'

const coresOf = (count, blocks = 50) =>
  Array.from({ length: count }, (_, shard) => new MemoryCore(Array(blocks).fill(100), `shard ${shard}`))
const pinned = (cores) => cores.map(({ pin }) => ({ ...pin, signature: '0'.repeat(136) }))
const boxFor = ({ address }, digit = '1') => ({ to: address, box: digit.repeat(160) })
const SHARDS = coresOf(4)
const id = { hosting_id: '1' }

/** A vault of 2 of 4 for 20 hours, whose first hosts have staked for the shards of their numbers. */
async function vaultFixture(staked = 4, { rules, isMade = true } = {}) {
  const subnet = await TestSubnet.found({ indexers: 3, rules })
  onTestFinished(async () => expect(await subnet.brokenInvariants()).toEqual([]))
  const sponsor = await subnet.account('sponsor', 100_000)
  const hosts = []
  for (const name of 'abcdef') hosts.push(await subnet.account(name, 100_000))
  const boxes = [sponsor, ...subnet.indexers].map((each) => boxFor(each))
  const seal = { salt: 'a'.repeat(64), signer: 'b'.repeat(64), key_hash: 'c'.repeat(64), boxes }
  const terms = { replicas: 4, need: 2, shards: pinned(SHARDS), seal, duration: '20h', max_misses: 2 }
  if (isMade) await createDeal(subnet, sponsor, terms)
  for (const [slot, host] of hosts.slice(0, staked).entries()) await stake(subnet, host, '1', { slot })
  const get = () => subnet.query({ op: 'hosting_get', ...id })
  const without =
    (...gone) =>
    (check) =>
      !gone.some(({ address }) => address === check.host)
  return { subnet, sponsor, hosts, terms, get, without }
}

test('a vault is quoted by its shards, and what is no vault is refused', async () => {
  const { subnet, sponsor, hosts, terms } = await vaultFixture(0, { isMade: false })
  const create = (more) =>
    subnet.tx(sponsor, { op: 'hosting_create', cores: [DATA.pin], price: 10, ...terms, ...more })
  const mirror = { need: undefined, seal: undefined, shards: undefined }
  for (const [more, field] of [
    [{ need: 4 }, 'need'],
    [{ seal: undefined }, 'seal'],
    [{ need: undefined }, 'seal'],
    [{ shards: undefined }, 'shards'],
    [{ shards: pinned(SHARDS.slice(1)) }, 'shards'],
    [{ shards: pinned([...SHARDS.slice(1), SHARDS[1]]) }, 'shards'],
    [{ shards: pinned([...SHARDS.slice(1), DATA]) }, 'shards'],
    [{ ...mirror, shards: terms.shards }, 'shards'],
    [{ ...mirror, replicas: 17 }, 'replicas'],
    [{ ...mirror, encoders: [hosts[0].address] }, 'encoders'],
    [{ hosts: hosts.map(({ address }) => address), encoders: [hosts[0].address] }, 'encoders']
  ]) {
    expect(await create(more), JSON.stringify(more)).toMatchObject({
      code: 'invalid_command',
      message: expect.stringMatching(`^"${field}"`)
    })
  }
  expect((await create({ replicas: 32, need: 20, shards: pinned(coresOf(32)) })).data).toMatchObject({
    bytes: 10_000,
    host_bytes: 5000,
    stored_bytes: 160_000,
    may_lose: 12,
    cost: 32 * 10 * 20
  })
})

test('each host is challenged on its own shard, and no other answers for it', async () => {
  const { subnet, hosts } = await vaultFixture()
  await runBeacon(subnet)
  expect((await openChecks(subnet)).map(({ cores }) => cores)).toEqual(SHARDS.map(({ pin }) => [pin]))
  await attest(subnet, () => false)
  const check = (await openChecks(subnet)).find(({ host }) => host === hosts[2].address)
  for (const other of [DATA, SHARDS[0], SHARDS[1], SHARDS[3]]) {
    expect((await subnet.tx(hosts[2], proveCommand(check, [other]))).code).toBe('invalid_proof')
  }
  expect(await subnet.must(hosts[2], proveCommand(check, [SHARDS[2]]))).toEqual({ unproven: 0 })
  expect(await subnet.query({ op: 'host_get' }, hosts[2])).toMatchObject({ bytes_held: 5000 })
})

test('a host names a vacant shard, and nobody with the seal key is a host', async () => {
  const { subnet, sponsor, hosts } = await vaultFixture(1)
  const codeOf = async (host, fields) =>
    (await subnet.tx(host, { ...(await stakeCommand(subnet, host, '1')), ...fields })).code
  expect(await codeOf(hosts[1], {})).toBe('invalid_command')
  expect(await codeOf(hosts[1], { slot: 0 })).toBe('no_free_slot')
  expect(await codeOf(hosts[1], { slot: 4 })).toBe('no_free_slot')
  expect(await codeOf(subnet.admin, { slot: 1 })).toBe('encoder_cannot_host')
  for (const { address: encoder } of [sponsor, hosts[2]])
    expect(await codeOf(hosts[1], { slot: 1, encoder })).toBe('invalid_command')
  expect(await stake(subnet, hosts[1], '1', { slot: 3 })).toMatchObject({ slot: 3 })
})

test('the key goes on to a new indexer from those who have it, and never to anybody else', async () => {
  const { subnet, hosts, get } = await vaultFixture()
  const [first, second] = subnet.indexers
  await subnet.addIndexer('late')
  const late = subnet.indexers.at(-1)
  const share = (from, ...to) =>
    subnet.tx(from, { op: 'hosting_share_key', ...id, boxes: to.map((each) => boxFor(each, '2')) })
  expect((await get()).encoders).not.toContain(late.address)
  expect((await share(hosts[4], late)).code).toBe('not_authorized')
  expect((await share(first, late, hosts[0], hosts[4], second)).data.shared).toBe(1)
  expect((await share(first, late)).data.shared).toBe(0)
  // The first box may have been false.
  expect((await share(second, late)).data.shared).toBe(1)
  expect((await get()).encoders).toEqual(subnet.indexers.map(({ address }) => address))
})

test.each([
  ['shares the repair fee with the encoder that it names', true],
  ['gains nothing by naming no encoder', false]
])('a new host %s', async (_, isNamed) => {
  const { subnet, hosts, get, without } = await vaultFixture()
  await runDeals(subnet, 7 * HOUR_MS + HOUR_MS / 2)
  await runDeals(subnet, 3 * HOUR_MS, without(hosts[1]))
  expect(await get()).toMatchObject({
    repair_fund: 40,
    stored: 3,
    margin: 1,
    safe_to_go_offline: false,
    lapses: 0
  })

  const encoder = subnet.indexers[1]
  const before = await subnet.balance(encoder)
  await stake(subnet, hosts[4], '1', { slot: 1, encoder: isNamed ? encoder.address : undefined })
  expect(await subnet.balance(encoder)).toBe(before)
  await runDeals(subnet, 0)
  expect(await subnet.events('repair_paid')).toMatchObject([{ host: hosts[4].address, amount: 20 }])
  expect(await subnet.balance(encoder)).toBe(before + (isNamed ? 20 : 0))
  expect(await get()).toMatchObject({ repair_fund: isNamed ? 0 : 20, margin: 2, safe_to_go_offline: true })
})

test('a version of a vault has longer shards, and each host is challenged on its own', async () => {
  const { subnet, sponsor, hosts } = await vaultFixture()
  await runDeals(subnet, 0)
  const longer = coresOf(4, 60)
  const update = (shards) =>
    subnet.tx(sponsor, {
      op: 'hosting_update',
      ...id,
      cores: [new MemoryCore(Array(120).fill(100)).pin],
      shards
    })
  expect((await update(undefined)).code).toBe('invalid_command')
  expect((await update(pinned(SHARDS))).code).toBe('not_a_later_version')
  expect((await update(pinned(longer.toReversed()))).code).toBe('not_a_later_version')
  expect((await update(pinned(longer))).data.version).toBe(2)
  await subnet.must(hosts[3], { op: 'hosting_accept', ...id, version: 2 })
  await runBeacon(subnet)
  expect(await openChecks(subnet)).toMatchObject([{ cores: [longer[3].pin] }])
})

const insure = {
  op: 'market_create',
  question: 'Will it last?',
  source: id,
  closes_in: '30d',
  resolve_by: '31d'
}

test('a vault with fewer shards than it needs cannot be insured', async () => {
  const { subnet, hosts } = await vaultFixture(1)
  await runDeals(subnet, 0)
  expect((await subnet.tx(hosts[5], insure)).code).toBe('deal_not_stored')
})

test.each([
  ['two hosts are evicted', 2, 10, 0, 'yes'],
  ['three are', 3, 10, 1, 'no'],
  ['all four are', 4, 10, 1, 'no'],
  ['two miss the last challenge', 2, 1, 0, 'yes'],
  ['three do', 3, 1, 0, 'no']
])('insurance counts shards: %s', async (_, gone, hoursLeft, lapses, outcome) => {
  const { subnet, hosts, get, without } = await vaultFixture()
  await runDeals(subnet, 0)
  await subnet.must(hosts[5], insure)
  for (const side of ['yes', 'no'])
    await subnet.must(hosts[5], { op: 'market_stake', market_id: '1', side, amount: 10 })
  await runDeals(subnet, (20 - hoursLeft) * HOUR_MS - HOUR_MS / 2)
  await runDeals(subnet, (hoursLeft + 2) * HOUR_MS, without(...hosts.slice(0, gone)))
  expect(await get()).toMatchObject({ state: 'ended', lapses })
  expect(await subnet.query({ op: 'market_get', market_id: '1' })).toMatchObject({ outcome })
})
