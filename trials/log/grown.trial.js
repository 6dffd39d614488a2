import { once } from 'node:events'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { accountKey, bytesUnder } from '../../harness/grown.js'
import { addIndexer, createLab, oneState, seated, statsOf, waitFor } from './support.js'

/** Past three pages of a bitfield, and a 16-bit count of blocks, receipts, events and one sender's nonces. */
const ACCOUNTS = 100_000
const SAMPLES = [0, 32_768, 65_535, 65_536, ACCOUNTS - 1]

const logBytes = ({ store }) => bytesUnder(join(store, 'log'))
const isCopying = ({ type, task, finished }) => type === 'progress' && task.startsWith('Copying') && !finished

async function expectOldRows(program) {
  for (const n of SAMPLES) {
    expect(await program.must({ op: 'balance', address: accountKey(n) })).toMatchObject({ balance: 1 })
  }
}

test('a grown subnet loses its founder, with a crash during the copy, and gets its disk back', async () => {
  const lab = await createLab()
  await lab.grow('founder', 1)
  let founder = await lab.start('founder')
  const { subnet } = founder
  // It applies the whole history, so it holds as much as an indexer.
  const user = await lab.start('user', { subnet })
  await oneState([founder, user])
  await founder.stop()
  await lab.grow('founder', ACCOUNTS - 1, { first: 1 })
  founder = await lab.start('founder')
  const leaving = await lab.start('away', { subnet })
  await oneState([founder, leaving, user])
  await leaving.stop()
  await founder.must({ op: 'transfer', to: accountKey(50_000), amount: 1 })
  const bytesBefore = logBytes(founder)

  let heir = await lab.start('heir', { subnet })
  founder.tx({ op: 'add_indexer', key: heir.address }).catch(() => {})
  while (!founder.events.some(isCopying)) await once(founder, 'event')
  await founder.stop('SIGKILL')
  founder = await lab.start('founder')
  await Promise.all([seated(founder, 2), seated(heir, 2)])

  await Promise.all([founder.stop('SIGKILL'), heir.stop('SIGKILL')])
  ;[founder, heir] = await Promise.all([lab.start('founder'), lab.start('heir')])
  const third = await lab.start('third', { subnet })
  await addIndexer(founder, third)
  await founder.must({ op: 'remove_indexer', key: founder.address })
  await founder.must({ op: 'transfer', to: accountKey(50_000), amount: 1 })
  await founder.stop()
  await waitFor(() => [heir, third].every((program) => logBytes(program) < 1.2 * bytesBefore))

  const [joiner, away] = await Promise.all([lab.start('joiner', { subnet }), lab.start('away')])
  await oneState([heir, third, user, joiner, away])
  for (const program of [user, joiner, away]) await expectOldRows(program)
  expect(await away.must({ op: 'balance', address: accountKey(50_000) })).toMatchObject({ balance: 3 })
  expect(user.events.filter(isCopying)).toEqual([])
  const { state_hash } = await statsOf(joiner)
  expect(await heir.must({ op: 'audit' })).toMatchObject({ state_hash })
})
