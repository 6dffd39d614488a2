// Three programs take a deposit, run a market and pay a withdrawal, and each in turn is killed at every step.
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { FEE, Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { BARE, PROGRAM } from '../../harness/program.js'
import { createNetwork, until } from '../../test/support/peers.ts'
import { startProgram } from '../../test/terminal/support.ts'

const WALLET = ['--trac-phrase', `${'abandon '.repeat(11)}about`]
const CREDITS = 100_000_000
const FEE_CREDITS = 3_000_000

test.each([0, 1, 2])('indexer %i is the first to be killed', async (firstVictim) => {
  const { folder, bootstrap } = await createNetwork()
  const msb = new Ledger()
  const msbNodes = await Promise.all([0, 1, 2, 3].map(() => new MsbNode(msb).listen()))
  onTestFinished(() => Promise.all(msbNodes.map((node) => node.close())))
  // The third indexer runs on Bare.
  const start = (at, ...flags) =>
    startProgram(
      [join(folder, `node${at}`), '--dht-bootstrap', bootstrap.join(), ...flags],
      at === 2 ? { command: [BARE, PROGRAM] } : {}
    )

  const indexers = [await start(0, '--backed', 'tnk', '--msb-rpc', msbNodes[0].url)]
  const joinAs = (at) =>
    start(
      at,
      '--subnet-bootstrap',
      indexers[0].subnet,
      '--msb-rpc',
      msbNodes[at].url,
      ...(at === 2 ? WALLET : [])
    )
  const [user, ...others] = await Promise.all([3, 1, 2].map(joinAs))
  indexers.push(...others)
  expect(indexers[2].address).toBe('trac1zl8237sv345e8czm6h62mr8lnaqnksxcdpdute3newax7784mlzspgq04v')
  await indexers[0].must({ op: 'set_auto_add_writers', enabled: 1 })
  for (const { address } of others) await indexers[0].must({ op: 'add_indexer', key: address })

  let kills = firstVictim
  /** Kills the next indexer, and brings it back after `step` has ended without it. */
  async function withOneKilled(step) {
    const at = kills++ % 3
    await indexers[at].stop('SIGKILL')
    const result = await step()
    indexers[at] = await start(at)
    await until(async () => (await indexers[at].must({ op: 'stats' })).synced)
    return result
  }
  const balance = async () => (await user.must({ op: 'balance' })).balance

  // A key needs all of its holders, so this step ends only after the return.
  await withOneKilled(async () => {})
  await until(async () => (await user.must({ op: 'treasury_get' })).signers.length === 3)
  const { treasury } = await user.must({ op: 'deposit' })

  msb.fund(user.address, 1000n * TNK)
  await withOneKilled(() => user.must({ op: 'deposit', amount: 100 * CREDITS }))
  expect(await balance()).toBe(100 * CREDITS)

  const { market_id } = await withOneKilled(async () => {
    const market = await user.must({
      op: 'market_create',
      question: 'Rain?',
      closes_in: '1h',
      resolve_by: '2h'
    })
    expect(
      await user.run(`/market_stake --market-id ${market.market_id} --side yes --amount 2.5`)
    ).toMatchObject({ ok: true })
    return market
  })
  expect(await balance()).toBe(97.5 * CREDITS)
  await withOneKilled(async () => {
    await user.must({ op: 'market_close', market_id })
    await user.must({ op: 'market_resolve', market_id, outcome: 'yes' })
    await user.must({ op: 'market_claim', market_id })
  })
  expect(await balance()).toBe(100 * CREDITS)

  const stateOf = async (withdrawal_id) => (await user.must({ op: 'withdrawal_get', withdrawal_id })).state
  const untilState = (id, state) => until(async () => (await stateOf(id)) === state)
  const setBroadcasts = (isDelivered) =>
    msbNodes.map((node) => Object.assign(node.broadcasts, { isDelivered }))

  // Killed while it signs, then with the transfer signed and unsent, then with it sent and unconfirmed.
  setBroadcasts(false)
  const { withdrawal_id: id } = await user.must({ op: 'withdraw', amount: 40 * CREDITS })
  await withOneKilled(() => untilState(id, 'sent'))
  await withOneKilled(async () => {
    msb.confirmsAtOnce = false
    setBroadcasts(true)
    await until(() => msb.transfers.some(({ from }) => from === treasury))
  })
  expect(await stateOf(id)).toBe('sent')
  await withOneKilled(async () => {
    msb.confirm()
    await untilState(id, 'paid')
  })

  const left = 60 * CREDITS - FEE_CREDITS
  expect(msb.transfers.filter(({ from }) => from === treasury)).toMatchObject([
    { to: user.address, amount: 40n * TNK }
  ])
  expect(msb.balanceOf(user.address)).toBe(940n * TNK - FEE)
  expect(await user.must({ op: 'audit' })).toMatchObject({
    supply: left,
    reserves: left,
    reserves_on_msb: left
  })
})
