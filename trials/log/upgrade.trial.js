import { expect, test } from 'vitest'
import { accountKey } from '../../harness/grown.js'
import { addIndexer, createLab, firstRelease, oneState, seated, statsOf } from './support.js'

const balanceOf = async (program, n) =>
  (await program.must({ op: 'balance', address: accountKey(n) })).balance

test('a store whose view the first release copied wrongly opens, serves and passes its audit', async () => {
  const [lab, root] = [await createLab(), firstRelease()]
  await lab.grow('first', 40_000, { root })
  const old = await lab.start('first', { root })
  const { subnet } = old
  const second = await lab.start('second', { subnet, root })
  await addIndexer(old, second)
  await old.must({ op: 'transfer', to: accountKey(0), amount: 1 })
  await Promise.all([old.stop('SIGKILL'), second.stop('SIGKILL')])

  const indexers = await Promise.all([lab.start('first'), lab.start('second')])
  await indexers[0].must({ op: 'transfer', to: accountKey(0), amount: 1 })
  // With the other gone, every block must come from one store.
  await oneState(indexers)
  await indexers[1].stop()
  const joiner = await lab.start('joiner', { subnet })
  await oneState([indexers[0], joiner])
  for (const n of [1, 20_000, 32_768, 39_999]) expect(await balanceOf(joiner, n)).toBe(1)
  const { state_hash } = await statsOf(joiner)
  expect(await indexers[0].must({ op: 'audit' })).toMatchObject({ state_hash })
})

test('three indexers are upgraded one at a time under load, lose nothing, and go on to rules 2', async () => {
  const [lab, root] = [await createLab(), firstRelease()]
  const indexers = [await lab.start('first', { root })]
  const { subnet } = indexers[0]
  for (const name of ['second', 'third']) {
    indexers.push(await lab.start(name, { subnet, root }))
    await addIndexer(indexers[0], indexers.at(-1))
  }
  const payers = [await lab.start('old payer', { subnet, root }), await lab.start('new payer', { subnet })]
  for (const { address } of payers) {
    await indexers[0].must({ op: 'add_writer', key: address })
    await indexers[0].must({ op: 'transfer', to: address, amount: 1_000_000 })
  }
  await oneState([...indexers, ...payers])

  const paid = [0, 0]
  let isLoading = true
  const load = payers.map(async (payer, n) => {
    for (; isLoading; paid[n]++) await payer.must({ op: 'transfer', to: accountKey(n), amount: 1 })
  })
  const moreLoad = () => {
    const before = [...paid]
    return Promise.race([
      ...load,
      expect.poll(() => paid.every((count, n) => count >= before[n] + 20)).toBe(true)
    ])
  }
  for (const [at, old] of indexers.entries()) {
    await moreLoad()
    await old.stop()
    await moreLoad()
    indexers[at] = await lab.start(old.name)
    await moreLoad()
    if (at !== 1) continue
    // The indexers change while they are of both releases, and peers of both join after that.
    await indexers[0].must({ op: 'remove_indexer', key: indexers[1].address })
    await seated(indexers[0], 2)
    await addIndexer(indexers[0], indexers[1])
    for (const [name, build] of [
      ['old joiner', { root }],
      ['new joiner', {}]
    ]) {
      const joiner = await lab.start(name, { subnet, ...build })
      await expect.poll(() => balanceOf(joiner, 0).catch(() => 0)).toBeGreaterThanOrEqual(paid[0])
      await joiner.stop()
    }
  }
  isLoading = false
  await Promise.all(load)
  await oneState([...indexers, ...payers])
  expect([await balanceOf(indexers[2], 0), await balanceOf(indexers[2], 1)]).toEqual(paid)

  await indexers[0].must({ op: 'activate_rules', version: 2 })
  await payers[1].must({ op: 'transfer', to: accountKey(1), amount: 1 })
  expect(await payers[0].exited).not.toBe(0)
  expect(payers[0].stderr).toContain('Upgrade needed')
  const upgraded = await lab.start('old payer')
  await upgraded.must({ op: 'transfer', to: accountKey(0), amount: 1 })
  await oneState([...indexers, upgraded, payers[1]])
  const { state_hash, rules } = await statsOf(upgraded)
  expect(rules).toBe(2)
  expect(await indexers[1].must({ op: 'audit' })).toMatchObject({ state_hash })
})
