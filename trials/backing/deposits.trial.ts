import { expect, test } from 'vitest'
import { BackedSubnet, CREDITS, FEE, FEE_CREDITS, TNK } from '../../test/backing/support.ts'

test.each(['mainnet', 'testnet'])(
  'on %s a deposit is credited once it is confirmed, and only once',
  async (network) => {
    const subnet = await BackedSubnet.found({ network })
    const alice = subnet.wallet('alice')
    subnet.msb.confirmsAtOnce = false
    subnet.msb.send(alice, await subnet.treasury(), 100n * TNK)
    await subnet.rounds(2)
    expect(await subnet.balance(alice)).toBe(0)

    subnet.msb.confirm()
    await subnet.rounds(1)
    expect(await subnet.balance(alice)).toBe(100 * CREDITS)
    for (const member of subnet.members.values()) subnet.restart(member)
    await subnet.rounds(2)
    const reports = subnet.sent.length
    await subnet.rounds(8)
    expect(await subnet.status()).toMatchObject({
      supply: 100 * CREDITS,
      reserves: 100 * CREDITS,
      problem: null
    })
    expect(subnet.sent.length, 'an idle subnet writes nothing').toBe(reports)
    expect(await subnet.faults()).toEqual([])
  }
)

test('a depositor is admitted only to an open subnet', async () => {
  const subnet = await BackedSubnet.found()
  const isAdmitted = async ({ address }) => (await subnet.query({ op: 'balance', address })).admitted
  const early = await subnet.depositor('early', 1n)
  await subnet.must(subnet.admin, { op: 'set_auto_add_writers', enabled: 1 })
  const late = await subnet.depositor('late', 1n)
  await subnet.must(subnet.admin, { op: 'set_auto_add_writers', enabled: 0 })
  expect([await isAdmitted(early), await isAdmitted(late)]).toEqual([false, true])
})

test('a long log, with more deposits than one report holds, is read to its end', async () => {
  const subnet = await BackedSubnet.found()
  const [alice, treasury] = [subnet.wallet('alice'), await subnet.treasury()]
  subnet.msb.skip(25_500)
  for (let count = 0; count < 150; count++) subnet.msb.send(alice, treasury, TNK)
  subnet.msb.skip(1500)
  await subnet.until(async () => (await subnet.balance(alice)) >= 150 * CREDITS)
  expect(await subnet.faults()).toEqual([])
})

const lies = {
  'invents a deposit': (node, forged) => node.invent(forged),
  'conceals the log': (node) => node.conceal(),
  'claims a log far longer': (node) => {
    node.distort = (answer) =>
      answer.body.confirmed_length
        ? { status: 200, body: { confirmed_length: 1e9 } }
        : answer.status === 500
          ? { status: 200, body: { hashes: [] } }
          : answer
  },
  'multiplies every amount': (node) => {
    node.distort = (answer) => JSON.parse(JSON.stringify(answer).replaceAll(/"am":"(\d+)"/g, '"am":"$10"'))
  },
  'names another fee': (node) => {
    node.distort = (answer) => (answer.body.fee ? { status: 200, body: { fee: String(TNK) } } : answer)
  },
  'answers nonsense': (node) => {
    node.distort = () => ({ status: 200, body: { txv: 7, hashes: {}, confirmed_length: -1 } })
  },
  'is down': (node) => {
    node.isDown = true
  }
}

test.each(Object.keys(lies))('one MSB node that %s changes nothing', async (name) => {
  const subnet = await BackedSubnet.found()
  const [alice, mallory, treasury] = [
    subnet.wallet('alice'),
    subnet.wallet('mallory', 0n),
    await subnet.treasury()
  ]
  const [liar, , third] = subnet.members.values()
  lies[name](liar.node, subnet.msb.sign(mallory, { to: treasury, amount: 500n * TNK }))
  subnet.msb.send(alice, treasury, 7n * TNK)
  await subnet.rounds(2)
  expect([await subnet.balance(alice), await subnet.balance(mallory)]).toEqual([7 * CREDITS, 0])

  // With a second indexer away, deposits wait until that node is put right.
  third.isUp = false
  liar.node.conceal()
  subnet.msb.send(alice, treasury, TNK)
  await subnet.rounds(2)
  expect(await subnet.balance(alice)).toBe(7 * CREDITS)
  liar.node.mend()
  await subnet.until(async () => (await subnet.balance(alice)) === 8 * CREDITS)
  expect(await subnet.faults()).toEqual([])
})

test('only indexers report, in order, and one of them counts once', async () => {
  const subnet = await BackedSubnet.found()
  const mallory = await subnet.depositor('mallory', 1n)
  const transfer = {
    position: 900,
    hash: 'ab'.repeat(32),
    from: mallory.address,
    to: await subnet.treasury(),
    amount: String(TNK)
  }
  const report = {
    op: 'msb_report',
    active: 1,
    read_from: 0,
    read_to: 901,
    transfers: [transfer],
    txv: subnet.msb.txv,
    fee: FEE_CREDITS
  }
  expect((await subnet.tx(mallory, report)).code).toBe('not_authorized')
  expect((await subnet.tx(subnet.admin, { ...report, transfers: [transfer, transfer] })).code).toBe(
    'invalid_command'
  )
  expect((await subnet.tx(subnet.admin, { ...report, read_from: 899 })).code).toBe('out_of_turn')
  await subnet.flood(subnet.admin, report, 3)
  expect(await subnet.balance(mallory)).toBe(CREDITS)
})

test('a deposit over the cap is not credited, and comes back less the fee', async () => {
  const subnet = await BackedSubnet.found()
  const whale = subnet.wallet('whale')
  subnet.msb.send(whale, await subnet.treasury(), 1001n * TNK)
  await subnet.rounds(1)
  expect(await subnet.status(whale)).toMatchObject({ supply: 0, refundable: 1001 * CREDITS, surplus: 0 })

  const { withdrawal_id } = await subnet.must(whale, { op: 'deposit_refund' })
  expect((await subnet.tx(whale, { op: 'deposit_refund' })).code).toBe('nothing_to_refund')
  await subnet.untilState(withdrawal_id, 'paid')
  expect(subnet.msb.balanceOf(whale.at)).toBe(10_000n * TNK - 2n * FEE)

  await subnet.must(subnet.admin, { op: 'set_caps', treasury_cap: 1001 * CREDITS })
  await subnet.depositor('whale', 1001n)
  expect(await subnet.faults()).toEqual([])
})

test('dust adds up to credits, and the rest of it can be got back', async () => {
  const subnet = await BackedSubnet.found()
  const [alice, treasury] = [subnet.wallet('alice'), await subnet.treasury()]
  for (const units of [0n, 6n * 10n ** 9n, 6n * 10n ** 9n]) subnet.msb.send(alice, treasury, units)
  await subnet.rounds(1)
  expect([await subnet.balance(alice), (await subnet.status(alice)).your_uncredited_units]).toEqual([
    1,
    '2000000000'
  ])
  expect((await subnet.tx(alice, { op: 'deposit_refund' })).code).toBe('insufficient_funds')

  subnet.msb.send(alice, treasury, TNK)
  await subnet.rounds(1)
  const before = subnet.msb.balanceOf(alice.at)
  await subnet.untilState((await subnet.must(alice, { op: 'deposit_refund' })).withdrawal_id, 'paid')
  expect(subnet.msb.balanceOf(alice.at) - before).toBe(2n * 10n ** 9n)
  expect(await subnet.balance(alice)).toBe(CREDITS + 1 - FEE_CREDITS)
  expect(await subnet.faults()).toEqual([])
})
