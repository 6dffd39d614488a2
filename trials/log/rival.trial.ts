// A founder was a majority of one, and keeps its key. From an old copy of its store it can make a second history,
// with a forked log, and with certificates that are as well signed as the true ones.
import { expect, test } from 'vitest'
import { accountKey } from '../../harness/grown.js'
import { final, oneState, statsOf, until } from '../../test/support/peers.ts'
import { founderAndForger } from './forger.ts'

const RIVALRY = 'signed two histories'
const payee = accountKey(0)
const pay = (peer, amount) => final(peer, { op: 'transfer', to: payee, amount })
const read = (peer) => peer.tx({ op: 'balance', address: payee })
const warned = (peer) => until(async () => (await read(peer)).warning?.includes(RIVALRY))

/** Leaves the peer on `store` as the only indexer, and the payee with `count` times `amount`. */
async function handOver(network, founder, store, { count, amount }) {
  const heir = await network.join(founder, { store })
  await final(founder, { op: 'add_indexer', key: heir.address })
  await final(founder, { op: 'remove_indexer', key: founder.address })
  for (let paid = 0; paid < count; paid++) await pay(founder, amount)
  return heir
}

test('a second history moves no node that is on the first, and misleads none in silence', async () => {
  const { network, elsewhere, founding, rivalling, forger } = await founderAndForger()
  for (let paid = 0; paid < 10; paid++) await pay(forger, 1000)
  await (await handOver(elsewhere, forger, rivalling, { count: 10, amount: 1000 })).close()
  await forger.close()

  let founder = await network.open({ store: founding })
  let heir = await handOver(network, founder, 'heir', { count: 10, amount: 1 })
  const { checkpoint, subnet: subnetBootstrap } = await statsOf(heir)
  await Promise.all([founder.close(), heir.close()])

  // One that meets only the rival has no way to know, until it meets an honest peer.
  await network.open({ store: rivalling })
  const victim = await network.open({ store: 'victim', subnetBootstrap })
  await until(async () => (await read(victim)).data.balance === 20_000)
  heir = await network.open({ store: 'heir' })
  founder = await network.open({ store: founding })
  await Promise.all([victim, heir].map(warned))
  await pay(founder, 1)
  expect((await read(heir)).data.balance).toBe(11)
  expect(await heir.query({ op: 'audit' })).toMatchObject({ state_hash: await oneState([heir, founder]) })

  await victim.close()
  const fault = await network.open({ store: 'victim', checkpoint }).then(({ closed }) => closed)
  expect(fault).toMatchObject({ code: 'wrong_subnet', message: expect.stringContaining('another history') })

  // One that meets both enters neither. Under load it may have met the second too late for that, and warns.
  let joiner = await network.open({ store: 'joiner', subnetBootstrap })
  const outcome = await until(async () => {
    const { warning, message } = await read(joiner).catch((error) => error)
    return (warning ?? message)?.includes(RIVALRY) && { isHeld: message !== undefined }
  })
  await joiner.close()
  joiner = await network.open({ store: outcome.isHeld ? 'joiner' : 'another', subnetBootstrap, checkpoint })
  await oneState([heir, joiner])
  await until(async () => (await statsOf(joiner)).subnet_peers >= 3)
  await pay(founder, 1)
  const state_hash = await oneState([heir, joiner])
  expect(await read(joiner)).toEqual({ status: 'read', data: expect.objectContaining({ balance: 12 }) })
  expect(await joiner.query({ op: 'audit' })).toMatchObject({ state_hash })
})
