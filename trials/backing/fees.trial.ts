import { expect, test } from 'vitest'
import { BackedSubnet, CREDITS, FEE, FEE_CREDITS, TNK } from '../../test/backing/support.ts'

/** The admin has no balance, so nobody but the surplus makes a late deposit good. */
async function moved() {
  const subnet = await BackedSubnet.found({ indexers: 2 })
  const old = await subnet.treasury()
  await subnet.addIndexer('third')
  await subnet.until(async () => (await subnet.treasury()) !== old)
  return { subnet, msb: subnet.msb, old, alice: await subnet.depositor('alice', 100n) }
}

test('a higher fee stops withdrawals, charges nobody more than they agreed to, and the admin resumes', async () => {
  const { subnet, msb, old, alice } = await moved()
  const [bob, carol] = [subnet.wallet('bob', 0n), subnet.wallet('carol')]
  const signed = await subnet.withdraw(alice, 1, bob)
  await subnet.signedButLost(signed)
  const waiting = await subnet.withdraw(alice, 2, bob)
  msb.send(carol, old, 5n * TNK)
  await subnet.round(['reporting'])
  msb.fee = 2n * FEE
  await subnet.round(['reporting'])
  expect((await subnet.status()).problem).toContain("the MSB's fee has risen to 0.06 TNK")
  expect([await subnet.stateOf(waiting), await subnet.balance(alice)]).toEqual([
    'cancelled',
    99 * CREDITS - FEE_CREDITS
  ])

  subnet.eachNode((node) => node.mend())
  await subnet.untilState(signed, 'paid')
  await subnet.until(async () => (await subnet.balance(carol)) === 5 * CREDITS - 2 * FEE_CREDITS)
  expect((await subnet.tx(subnet.admin, { op: 'resume_withdrawals' })).message).toContain('0.03 TNK short')
  await subnet.must(alice, { op: 'treasury_fund', amount: FEE_CREDITS })
  await subnet.must(subnet.admin, { op: 'resume_withdrawals' })
  const { withdrawal_id, fee } = await subnet.must(alice, {
    op: 'withdraw',
    amount: CREDITS,
    to: bob.address
  })
  await subnet.untilState(withdrawal_id, 'paid')
  expect([fee, msb.balanceOf(bob.at), await subnet.faults()]).toEqual([2 * FEE_CREDITS, 2n * TNK, []])
})

test('a lower fee stops nothing', async () => {
  const subnet = await BackedSubnet.found({ indexers: 2 })
  const alice = await subnet.depositor('alice', 10n)
  subnet.msb.fee = FEE / 3n
  await subnet.rounds(1)
  await subnet.untilState(await subnet.withdraw(alice, 1), 'paid')
  expect([await subnet.balance(alice), await subnet.faults()]).toEqual([8.99 * CREDITS, []])
})

test('dust at an earlier treasury stays owed, is moved once it adds up, and is credited in full', async () => {
  const { subnet, msb, old, alice } = await moved()
  const carol = subnet.wallet('carol')
  msb.send(carol, old, FEE)
  await subnet.rounds(2)
  expect([await subnet.balance(carol), (await subnet.status()).arrears]).toEqual([0, FEE_CREDITS])

  msb.send(carol, old, FEE)
  await subnet.until(async () => (await subnet.balance(carol)) === FEE_CREDITS)
  await subnet.must(alice, { op: 'treasury_fund', amount: CREDITS })
  expect([await subnet.balance(carol), (await subnet.status()).arrears]).toEqual([2 * FEE_CREDITS, 0])
  expect([msb.balanceOf(old), await subnet.faults()]).toEqual([0n, []])
})
