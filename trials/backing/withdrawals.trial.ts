import { describe, expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../contract/kernel/words.ts'
import { BackedSubnet, CREDITS, FEE, FEE_CREDITS, TNK } from '../../test/backing/support.ts'

async function funded(options) {
  const subnet = await BackedSubnet.found(options)
  return {
    subnet,
    msb: subnet.msb,
    alice: await subnet.depositor('alice', 100n),
    bob: subnet.wallet('bob', 0n)
  }
}

const mend = (subnet) => subnet.eachNode((node) => node.mend())

test.each(['mainnet', 'testnet'])(
  'on %s a withdrawal escrows amount and fee, and burns them once it is paid',
  async (network) => {
    const { subnet, msb, alice, bob } = await funded({ network })
    const id = await subnet.withdraw(alice, 40, bob)
    const locked = 40 * CREDITS + FEE_CREDITS
    expect(await subnet.query({ op: 'balance' }, alice)).toMatchObject({
      balance: 100 * CREDITS - locked,
      locked
    })
    expect(await subnet.query({ op: 'withdrawal_list' }, alice)).toMatchObject({
      items: [{ state: 'waiting', hash: null }]
    })

    await subnet.untilState(id, 'paid')
    const { hash, to } = await subnet.query({ op: 'withdrawal_get', withdrawal_id: id })
    expect(msb.transfers.at(-1)).toMatchObject({ hash, to, from: await subnet.treasury(), amount: 40n * TNK })
    expect(await subnet.status()).toMatchObject({ supply: 100 * CREDITS - locked, surplus: 0 })
    expect(await subnet.faults()).toEqual([])
  }
)

test('the daily cap counts everybody, and frees itself', async () => {
  const { subnet, alice } = await funded()
  await subnet.must(subnet.admin, { op: 'set_caps', daily_cap: 10 * CREDITS })
  expect((await subnet.tx(alice, { op: 'set_caps', daily_cap: 1e12 })).code).toBe('not_authorized')
  await subnet.withdraw(alice, 6)
  expect(await subnet.tx(alice, { op: 'withdraw', amount: 5 * CREDITS })).toMatchObject({
    code: 'daily_cap',
    message: expect.stringContaining('leaves 4 TNK')
  })
  await subnet.advance(DAY_MS - 1)
  expect((await subnet.tx(alice, { op: 'withdraw', amount: 5 * CREDITS })).code).toBe('daily_cap')
  await subnet.advance(HOUR_MS + 1)
  await subnet.withdraw(alice, 10)
})

test('what cannot be paid is refused, and what is not signed yet can be cancelled', async () => {
  const { subnet, alice } = await funded()
  const codeOf = async (command, who = alice) => (await subnet.tx(who, command)).code
  expect(await codeOf({ op: 'withdraw', amount: 100 * CREDITS })).toBe('insufficient_funds')
  await subnet.must(subnet.admin, { op: 'set_caps', daily_cap: Number.MAX_SAFE_INTEGER })
  expect(await codeOf({ op: 'withdraw', amount: Number.MAX_SAFE_INTEGER })).toBe('insufficient_funds')
  expect(await codeOf({ op: 'withdraw', amount: 1, to: '0'.repeat(64) })).toBe('invalid_command')

  subnet.eachNode((node) => Object.assign(node, { isDown: true }))
  const withdrawal_id = await subnet.withdraw(alice, 40)
  await subnet.rounds(3)
  expect(await codeOf({ op: 'withdrawal_cancel', withdrawal_id }, subnet.admin)).toBe('not_authorized')
  await subnet.must(alice, { op: 'withdrawal_cancel', withdrawal_id })
  expect(await codeOf({ op: 'withdrawal_cancel', withdrawal_id })).toBe('too_late_to_cancel')
  expect([await subnet.balance(alice), (await subnet.status()).withdrawn_today]).toEqual([100 * CREDITS, 0])

  mend(subnet)
  const second = await subnet.withdraw(alice, 1)
  await subnet.until(() => subnet.sent.some(({ op }) => op === 'payment_sign'), ['signing'])
  expect(await codeOf({ op: 'withdrawal_cancel', withdrawal_id: second })).toBe('too_late_to_cancel')
  expect(await subnet.faults()).toEqual([])
})

describe('signing', () => {
  const stalls = {
    'never gives its share': (command) => (command.op === 'payment_sign' ? undefined : command),
    'gives wrong shares': (command) =>
      command.op === 'payment_sign' ? { ...command, share: '01'.padEnd(64, '0') } : command,
    'offers what is no point': (command) =>
      command.op === 'payment_commit' ? { ...command, hiding: '0'.repeat(64) } : command
  }
  test.each(Object.keys(stalls))('goes on without a holder that %s', async (name) => {
    const { subnet, msb, alice, bob } = await funded()
    subnet.members.get('admin').tamper = stalls[name]
    await subnet.untilState(await subnet.withdraw(alice, 1, bob), 'paid')
    expect(msb.balanceOf(bob.at)).toBe(TNK)
  })

  test('takes a majority, and never uses a nonce twice however often the signers restart', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const [first, second, third] = subnet.members.values()
    second.isUp = third.isUp = false
    const id = await subnet.withdraw(alice, 1, bob)
    await subnet.rounds(3)
    expect(await subnet.stateOf(id)).toBe('waiting')

    for (let round = 0; round < 8; round++) {
      subnet.restart(round % 2 ? first : second)
      subnet.restart(second)
      await subnet.round(['signing'])
    }
    await subnet.untilState(id, 'paid')
    const nonces = subnet.sent.flatMap(({ op, hiding, binding }) =>
      op === 'payment_commit' ? [hiding, binding] : []
    )
    expect(nonces.length).toBeGreaterThan(4)
    expect(new Set(nonces).size).toBe(nonces.length)
    expect(msb.balanceOf(bob.at)).toBe(TNK)
  })

  test.each([
    ['fee', { fee: '1' }],
    ['balance', { balance: String(50n * TNK) }]
  ])("stops when the MSB's %s is not what the books say", async (name, body) => {
    const { subnet, alice } = await funded()
    subnet.eachNode((node) =>
      Object.assign(node, { distort: (answer) => (name in answer.body ? { status: 200, body } : answer) })
    )
    const id = await subnet.withdraw(alice, 1)
    await subnet.rounds(4, ['signing'])
    expect(await subnet.stateOf(id)).toBe('waiting')
    expect(subnet.members.get('admin').failures.at(-1).message).toContain('signs no withdrawal')
  })
})

describe('the traps', () => {
  test('the status of a broadcast settles nothing', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const id = await subnet.withdraw(alice, 5, bob)
    await subnet.signedButLost(id)
    await subnet.rounds(5)
    expect(await subnet.stateOf(id)).toBe('sent')

    msb.confirmsAtOnce = false
    subnet.eachNode((node) => Object.assign(node.broadcasts, { isDelivered: true, status: 429 }))
    await subnet.until(() => msb.balanceOf(bob.at, { isConfirmed: false }) > 0n)
    await subnet.rounds(3)
    expect(await subnet.stateOf(id)).toBe('sent')
    msb.confirm()
    await subnet.untilState(id, 'paid')
    expect(msb.balanceOf(bob.at)).toBe(5n * TNK)
  })

  test('a hash that another account took is not our payment', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const id = await subnet.withdraw(alice, 5, bob)
    const { tro } = await subnet.signedButLost(id)
    expect(msb.submit(msb.sign(subnet.wallet('mallory'), tro))).toBe(true)
    await subnet.until(async () => (await subnet.events('payment_hash_taken')).length)
    expect(await subnet.stateOf(id)).not.toBe('paid')

    mend(subnet)
    await subnet.untilState(id, 'paid')
    const treasury = await subnet.treasury()
    expect(msb.transfers.filter(({ from }) => from === treasury)).toMatchObject([
      { to: bob.at, amount: 5n * TNK }
    ])
    expect(await subnet.faults()).toEqual([])
  })

  test('nobody withdraws to the treasury, and a transfer to oneself is no deposit', async () => {
    const { subnet, msb, alice } = await funded()
    const treasury = await subnet.treasury()
    expect((await subnet.tx(alice, { op: 'withdraw', amount: 1, to: treasury })).code).toBe('to_treasury')
    msb.send(alice, alice.at, 500n * TNK)
    // Only a majority of the holders could sign this one.
    const tro = { tx: 'cd'.repeat(32), to: treasury, am: String(50n * TNK), in: '00'.repeat(32) }
    msb.append({ type: 13, address: treasury, tro }, msb.length + 2)
    await subnet.rounds(1)
    expect(await subnet.status()).toMatchObject({
      supply: 100 * CREDITS,
      surplus: -FEE_CREDITS,
      halted: true
    })
    expect(await subnet.faults()).toEqual([
      expect.stringMatching(/^reserves ≥ supply: .* 99.97 TNK, .* 100 TNK$/)
    ])

    expect((await subnet.tx(alice, { op: 'withdraw', amount: 1 })).code).toBe('withdrawals_halted')
    expect((await subnet.tx(subnet.admin, { op: 'resume_withdrawals' })).code).toBe('shortfall')
    await subnet.must(alice, { op: 'treasury_fund', amount: FEE_CREDITS })
    await subnet.must(subnet.admin, { op: 'resume_withdrawals' })
    await subnet.untilState(await subnet.withdraw(alice, 1), 'paid')
  })

  async function expiredAndReplaced() {
    const { subnet, msb, alice, bob } = await funded()
    const old = await subnet.treasury()
    const id = await subnet.withdraw(alice, 5, bob)
    const expired = await subnet.signedButLost(id)
    const bringBack = msb.addIndexer()
    mend(subnet)
    await subnet.untilState(id, 'paid')
    bringBack()
    return { subnet, msb, alice, bob, old, expired }
  }

  test('an expired transfer is replaced only once its address is empty, so that it cannot pay when it revives', async () => {
    const { subnet, msb, alice, bob, old, expired } = await expiredAndReplaced()
    expect([expired.tro.txv, msb.balanceOf(old)]).toEqual([msb.txv, 0n])
    expect(msb.submit(expired)).toBe(false)
    await subnet.rounds(2)
    expect(msb.balanceOf(bob.at)).toBe(5n * TNK)
    expect(await subnet.balance(alice)).toBe(95 * CREDITS - 2 * FEE_CREDITS)
    expect(await subnet.faults()).toEqual([])
  })

  test('if a late deposit does revive it, withdrawals stop until its sender has been made whole', async () => {
    const { subnet, msb, alice, old, expired } = await expiredAndReplaced()
    const carol = subnet.wallet('carol')
    msb.send(carol, old, 8n * TNK)
    expect(msb.submit(expired)).toBe(true)
    await subnet.until(() => subnet.balance(carol))
    const arrears = 5 * CREDITS + FEE_CREDITS
    expect(await subnet.status()).toMatchObject({
      halted: true,
      surplus: 0,
      arrears,
      problem: expect.stringContaining(expired.tro.tx)
    })
    expect((await subnet.tx(subnet.admin, { op: 'resume_withdrawals' })).message).toContain('5.03 TNK short')

    await subnet.must(alice, { op: 'treasury_fund', amount: arrears })
    await subnet.must(subnet.admin, { op: 'resume_withdrawals' })
    expect(await subnet.balance(carol)).toBe(8 * CREDITS - FEE_CREDITS)
    expect(await subnet.faults()).toEqual([])
  })

  test('whoever revives a payment with a late deposit of their own is not owed that deposit too', async () => {
    const { subnet, msb, bob, old, expired } = await expiredAndReplaced()
    msb.fund(bob.at, TNK)
    msb.send(bob, old, 5n * TNK + FEE)
    expect(msb.submit(expired)).toBe(true)
    await subnet.until(async () => (await subnet.status()).halted)
    expect([await subnet.balance(bob), (await subnet.status()).arrears]).toEqual([0, FEE_CREDITS])
    expect(await subnet.faults()).toEqual([])
  })

  test('dust at the old address cannot keep an expired withdrawal from being made anew', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const old = await subnet.treasury()
    const { withdrawal_id: id } = await subnet.must(alice, { op: 'withdraw', amount: 1, to: bob.address })
    await subnet.signedButLost(id)
    msb.addIndexer()
    await subnet.until(async () => (await subnet.treasury()) !== old)
    const mallory = subnet.wallet('mallory')
    for (const _ of [1, 2]) msb.send(mallory, old, FEE)
    mend(subnet)
    await subnet.untilState(id, 'paid')
    expect([msb.balanceOf(old), await subnet.faults()]).toEqual([0n, []])
  })

  test('a second payment is taken back from its recipient, for the late deposit that it spent', async () => {
    const { subnet, msb, alice, bob, old, expired } = await expiredAndReplaced()
    await subnet.must(subnet.admin, { op: 'add_writer', address: alice.address })
    await subnet.must(alice, { op: 'transfer', to: bob.address, amount: 7 * CREDITS })
    const carol = subnet.wallet('carol')
    msb.send(carol, old, 8n * TNK)
    expect(msb.submit(expired)).toBe(true)
    await subnet.until(async () => (await subnet.balance(carol)) === 8 * CREDITS - 2 * FEE_CREDITS)
    expect(await subnet.balance(bob)).toBe(2 * CREDITS)
    expect(await subnet.status()).toMatchObject({ halted: true, surplus: 0 })
    expect(await subnet.faults()).toEqual([])
  })

  test('one that revives just before the sweep counts as the payment', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const id = await subnet.withdraw(alice, 5, bob)
    const expired = await subnet.signedButLost(id)
    const bringBack = msb.addIndexer()
    await subnet.until(() => [...msb.overheard.values()].some(({ tro }) => tro.txv === msb.txv))
    bringBack()
    expect(msb.submit(expired)).toBe(true)

    mend(subnet)
    await subnet.until(async () => (await subnet.events('treasury_swept')).length)
    await subnet.rounds(4)
    expect([await subnet.stateOf(id), msb.balanceOf(bob.at)]).toEqual(['paid', 5n * TNK])
    expect(await subnet.status()).toMatchObject({ halted: false, surplus: 0, problem: null })
    expect(await subnet.faults()).toEqual([])
  })

  test('a txv that changes before signing, or only for a moment, moves no treasury', async () => {
    const { subnet, msb, alice, bob } = await funded()
    const id = await subnet.withdraw(alice, 5, bob)
    msb.addIndexer()
    await subnet.signedButLost(id)
    const bringBack = msb.addIndexer()
    await subnet.rounds(3)
    bringBack()
    mend(subnet)
    await subnet.untilState(id, 'paid')
    expect((await subnet.status()).earlier_treasuries).toEqual([])
  })
})
