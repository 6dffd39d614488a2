import { expect, test } from 'vitest'
import { DAY_MS, MINUTE_MS } from '../../contract/kernel/words.ts'
import { BackedSubnet, CREDITS, FEE, FEE_CREDITS, TNK } from '../../test/backing/support.ts'

const seated = async (subnet) =>
  (await subnet.query({ op: 'subnet_get' })).indexers.map(({ address }) => address)
const untilGone = (subnet, { address }) => subnet.until(async () => !(await seated(subnet)).includes(address))
const remove = (subnet, { address }) => subnet.must(subnet.admin, { op: 'remove_indexer', address })
const untilCalm = (subnet) =>
  subnet.round().then(() => subnet.until(async () => (await subnet.status()).problem === null))

async function funded(options) {
  const subnet = await BackedSubnet.found(options)
  const alice = await subnet.depositor('alice', 100n)
  await subnet.depositor('admin', 1n)
  return { subnet, msb: subnet.msb, alice, old: await subnet.treasury() }
}

test('an indexer leaves only once the treasury has been swept, at the cost of the admin', async () => {
  const { subnet, msb, alice, old } = await funded()
  const leaver = subnet.members.get('indexer 3')
  const id = await subnet.withdraw(alice, 10)
  await remove(subnet, leaver)
  expect(await subnet.query({ op: 'subnet_get' })).toMatchObject({ leaving: [leaver.address] })
  expect((await subnet.tx(subnet.admin, { op: 'remove_indexer', address: subnet.admin.address })).code).toBe(
    'too_few_holders'
  )

  await untilGone(subnet, leaver)
  expect(msb.balanceOf(old)).toBe(0n)
  expect(await subnet.status()).toMatchObject({
    signers: await seated(subnet),
    earlier_treasuries: [old],
    surplus: 0
  })
  expect(await subnet.balance(subnet.admin)).toBe(CREDITS - FEE_CREDITS)
  await subnet.untilState(id, 'paid')
  expect(await subnet.faults()).toEqual([])
})

test('the treasury waits for the fee of its sweep, says so, and pays withdrawals meanwhile', async () => {
  const subnet = await BackedSubnet.found()
  const alice = await subnet.depositor('alice', 100n)
  await subnet.addIndexer('fourth')
  await subnet.until(async () => (await subnet.status()).problem?.includes('/treasury_fund'))
  await subnet.untilState(await subnet.withdraw(alice, 1), 'paid')
  const leaver = subnet.members.get('indexer 2')
  await remove(subnet, leaver)
  await subnet.rounds(4)
  await subnet.advance(2 * DAY_MS)
  expect(await seated(subnet)).toContain(leaver.address)

  await subnet.must(alice, { op: 'treasury_fund', amount: FEE_CREDITS })
  await untilCalm(subnet)
  expect(await subnet.status()).toMatchObject({ signers: await seated(subnet), surplus: 0 })
  expect(await subnet.faults()).toEqual([])
})

test('with the MSB down, every founder can be replaced, and their heirs sweep the treasury later', async () => {
  const { subnet, msb, alice, old } = await funded({ indexers: 2 })
  const founders = [...subnet.members.values()]
  const id = await subnet.withdraw(alice, 5)
  await subnet.signedButLost(id)
  for (const name of ['heir 1', 'heir 2']) await subnet.addIndexer(name)
  subnet.eachNode((node) => Object.assign(node, { isDown: true }))
  await subnet.until(async () => (await subnet.treasury()) !== old)
  const between = await subnet.treasury()
  for (const founder of founders) await remove(subnet, founder)
  await subnet.rounds(5)
  expect(await seated(subnet), 'the sweep gets its chance').toHaveLength(4)

  await subnet.advance(MINUTE_MS)
  for (const founder of founders) await untilGone(subnet, founder)
  for (const founder of founders) founder.isUp = false
  subnet.eachNode((node) => node.mend())
  await subnet.untilState(id, 'paid')
  await subnet.until(async () => (await subnet.treasury()) !== between)
  await untilCalm(subnet)
  expect([msb.balanceOf(old), msb.balanceOf(between), await subnet.faults()]).toEqual([0n, 0n, []])
})

test('an indexer whose share is still needed stays, however long that takes', async () => {
  const { subnet } = await funded({ indexers: 2 })
  const needed = Object.assign(subnet.members.get('indexer 2'), { isUp: false })
  await subnet.addIndexer('heir')
  await remove(subnet, needed)
  await subnet.rounds(4)
  await subnet.advance(2 * DAY_MS)
  await subnet.rounds(4)
  expect(await seated(subnet)).toContain(needed.address)
  expect((await subnet.status()).problem).toContain(`waits for ${needed.address}`)
  needed.isUp = true
  await untilGone(subnet, needed)
})

test('a key is made without an indexer that is down, takes a majority all the same, and reaches it on its return', async () => {
  const { subnet, msb, alice, old } = await funded()
  const [, second, away] = subnet.members.values()
  away.isUp = false
  await subnet.addIndexer('fourth')
  await subnet.rounds(4)
  expect(await subnet.treasury()).toBe(old)
  await subnet.advance(MINUTE_MS)
  await subnet.until(() => msb.balanceOf(old) === 0n)
  await subnet.rounds(4)
  const { treasury, signers, signers_needed, problem } = await subnet.status()
  expect([signers.length, signers_needed, problem]).toEqual([3, 3, expect.stringContaining(away.address)])

  second.isUp = false
  away.isUp = true
  await subnet.untilState(await subnet.withdraw(alice, 1), 'paid')
  expect(await subnet.status()).toMatchObject({ treasury, signers: await seated(subnet), problem: null })
  expect(await subnet.faults()).toEqual([])
})

test('a late deposit is credited in full, even when all who made that key have gone', async () => {
  const { subnet, msb, old } = await funded({ indexers: 2 })
  for (const founder of [...subnet.members.values()]) {
    await subnet.addIndexer(`heir of ${founder.name}`)
    await untilCalm(subnet)
    await remove(subnet, founder)
    await untilGone(subnet, founder)
    founder.isUp = false
    await subnet.rounds(4)
  }
  const carol = subnet.wallet('carol')
  msb.send(carol, old, 5n * TNK)
  msb.send(carol, old, FEE / 3n)
  await subnet.until(async () => (await subnet.balance(carol)) === 5.01 * CREDITS)
  expect(await subnet.faults()).toEqual([])
})

test('two of three can be replaced at once, one of them dead, and a late deposit is still credited', async () => {
  const { subnet, msb, old } = await funded()
  const [, dead, leaver] = subnet.members.values()
  for (const name of ['heir 1', 'heir 2']) await subnet.addIndexer(name)
  for (const each of [dead, leaver]) await remove(subnet, each)
  dead.isUp = false
  await subnet.until(async () => (await subnet.events('treasury_swept')).length && !msb.balanceOf(old))
  await subnet.rounds(2)
  await subnet.advance(MINUTE_MS)
  await untilGone(subnet, leaver)
  leaver.isUp = false

  const carol = subnet.wallet('carol')
  msb.send(carol, old, 5n * TNK)
  await subnet.until(async () => (await subnet.balance(carol)) === 5 * CREDITS)
  expect([(await seated(subnet)).length, await subnet.faults()]).toEqual([3, []])
})

test('a retired majority that takes its own late deposit back gets no credit for it, and stops nothing', async () => {
  const { subnet, msb, old } = await funded({ indexers: 2 })
  await subnet.addIndexer('third')
  await untilCalm(subnet)
  const mallory = subnet.wallet('mallory')
  msb.send(mallory, old, 50n * TNK)
  await subnet.round(['reporting'])
  const tro = { tx: 'cd'.repeat(32), to: mallory.at, am: String(50n * TNK - FEE), in: '00'.repeat(32) }
  msb.append({ type: 13, address: old, tro }, msb.length + 4)
  await subnet.rounds(4)
  expect([await subnet.balance(mallory), (await subnet.status()).halted, await subnet.faults()]).toEqual([
    0,
    false,
    []
  ])
})

test('reserves that are too small to move are paid for instead', async () => {
  const subnet = await BackedSubnet.found({ indexers: 2 })
  subnet.msb.send(subnet.wallet('admin'), await subnet.treasury(), FEE)
  await subnet.addIndexer('third')
  await untilCalm(subnet)
  expect(await subnet.status()).toMatchObject({ signers_needed: 2, reserves: 0, supply: 0 })
  expect(await subnet.faults()).toEqual([])
})

const sabotage = {
  proof: (command) =>
    command.proof ? { ...command, proof: command.proof.replace(/.{8}(?=.{8}$)/, '0'.repeat(8)) } : command,
  shares: (command) => (command.shares ? { ...command, shares: command.shares.toReversed() } : command)
}

test.each(Object.keys(sabotage))(
  'a dealer with wrong %s is named, and its removal lets the others go on',
  async (name) => {
    const { subnet, old } = await funded()
    const cheat = Object.assign(await subnet.addIndexer('cheat'), { tamper: sabotage[name] })
    await subnet.until(async () => (await subnet.status()).problem?.includes(`blames ${cheat.address}`))
    await remove(subnet, cheat)
    await untilGone(subnet, cheat)
    await untilCalm(subnet)
    expect(await subnet.treasury()).toBe(old)
  }
)

test('a holder that names another key gets none adopted, and bars no withdrawal to it', async () => {
  const { subnet, alice, old } = await funded()
  const cheat = await subnet.addIndexer('cheat')
  cheat.tamper = (command) =>
    command.op === 'treasury_key_confirm' ? { ...command, address: cheat.address } : command
  await subnet.until(async () => (await subnet.status()).problem?.includes('disagree'))
  await subnet.withdraw(alice, 1, cheat)
  expect(await subnet.treasury()).toBe(old)
})

test('holders that lose everything but their phrases, at every step, still make a key and sign with it', async () => {
  const { subnet, msb, old } = await funded({ indexers: 2 })
  await subnet.addIndexer('third')
  await subnet.until(async () => {
    for (const member of subnet.members.values()) subnet.restart(member)
    return (await subnet.treasury()) !== old
  })
  await untilCalm(subnet)
  for (const member of subnet.members.values()) subnet.restart(member)
  await subnet.untilState(await subnet.withdraw(subnet.wallet('alice', 0n), 3), 'paid')
  expect([msb.balanceOf(old), await subnet.faults()]).toEqual([0n, []])
})
