// Threshold signatures take seconds, so the traps, the liars and changes of indexers are in trials/backing.
import { expect, test } from 'vitest'
import { TestSubnet } from '../support/contract.ts'
import { createNetwork } from '../support/peers.ts'
import { BackedSubnet, CREDITS, FEE_CREDITS, TNK } from './support.ts'

test('a backed subnet starts with nothing, cannot mint, and has no treasury until two can share it', async () => {
  const subnet = await BackedSubnet.found({ indexers: 1 })
  await subnet.rounds(2)
  expect(await subnet.query({ op: 'subnet_get' })).toMatchObject({ supply: 0, unit: 'TNK', backed: 'tnk' })
  expect((await subnet.tx(subnet.admin, { op: 'mint', to: subnet.admin.address, amount: 1 })).code).toBe(
    'cannot_mint'
  )
  expect(await subnet.status()).toMatchObject({
    treasury: null,
    problem: expect.stringContaining('/add_indexer')
  })
})

test('a plain subnet refuses all of it', async () => {
  const subnet = await TestSubnet.found()
  const commands = [
    { op: 'withdraw', amount: 1 },
    { op: 'deposit_refund' },
    { op: 'set_caps', daily_cap: 1 },
    { op: 'treasury_fund', amount: 1 },
    { op: 'resume_withdrawals' },
    { op: 'msb_report', active: 0, read_from: 0, read_to: 1, transfers: [], txv: '0'.repeat(64) }
  ]
  for (const command of commands) expect((await subnet.tx(subnet.admin, command)).code).toBe('not_backed')
  expect(await subnet.query({ op: 'subnet_get' })).not.toHaveProperty('backed')
})

test('TNK that is deposited can be withdrawn, less the fee', async () => {
  const subnet = await BackedSubnet.found({ indexers: 2 })
  const [alice, bob] = [await subnet.depositor('alice', 10n), subnet.wallet('bob', 0n)]
  await subnet.untilState(await subnet.withdraw(alice, 4, bob), 'paid')
  expect(subnet.msb.balanceOf(bob.at)).toBe(4n * TNK)
  expect([await subnet.balance(alice), await subnet.faults()]).toEqual([6 * CREDITS - FEE_CREDITS, []])
})

test("an amount that is typed as a setting is in the subnet's unit, also on a node that has yet to sync", async () => {
  const network = await createNetwork()
  const minPriceOf = async (peer) => (await peer.query({ op: 'host_status' })).min_price
  const backed = await network.open({ backed: 'tnk', hostMinPrice: '0.5', hostMaxCollateral: 7 })
  expect(await backed.query({ op: 'host_status' })).toMatchObject({
    min_price: CREDITS / 2,
    max_collateral: 7
  })
  expect(await minPriceOf(await network.join(backed, { hostMinPrice: '5' }))).toBe(5 * CREDITS)

  const plain = await network.open({ store: 'plain', hostMinPrice: '5' })
  expect(await minPriceOf(plain)).toBe(5)
  await plain.close()
  for (const typed of ['1TNK', '0.5'])
    await expect(network.open({ store: 'plain', scBridgeDailyLimit: typed })).rejects.toThrow(
      '--sc-bridge-daily-limit must be a whole number'
    )
})
