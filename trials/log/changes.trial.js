// What befalls ordinary operators around a change of indexers, in real processes.
import { cpSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { accountKey } from '../../harness/grown.js'
import { addIndexer, createLab, oneState, seated, statsOf, waitFor } from './support.js'

const payee = accountKey(0)
const pay = (program, amount = 1) => program.must({ op: 'transfer', to: payee, amount })
const paid = async (program) => (await program.must({ op: 'balance', address: payee })).balance
const remove = (admin, { address }) => admin.must({ op: 'remove_indexer', key: address })

async function expectJoinerAudits(lab, indexer, balance) {
  const joiner = await lab.start('joiner', { subnet: indexer.subnet })
  await oneState([indexer, joiner])
  expect(await paid(joiner)).toBe(balance)
  expect(await joiner.must({ op: 'audit' })).toMatchObject({
    state_hash: (await statsOf(indexer)).state_hash
  })
}

test('a laptop sleeps through quick changes with a payment pending, and an old backup comes back', async () => {
  const lab = await createLab()
  await lab.grow('founder', 300)
  let founder = await lab.start('founder')
  const { subnet } = founder
  const start = (name) => lab.start(name, { subnet })
  let [second, third, fourth, laptop] = await Promise.all(['second', 'third', 'fourth', 'laptop'].map(start))
  await founder.must({ op: 'transfer', to: laptop.address, amount: 100 })
  await founder.must({ op: 'add_writer', key: laptop.address })
  await addIndexer(founder, second)
  await oneState([founder, second, laptop])
  await second.stop()
  cpSync(second.store, `${second.store}.backup`, { recursive: true })

  const pending = await laptop.tx({ op: 'transfer', to: payee, amount: 10 }, '--timeout 1')
  expect(pending.status).toBe('pending')
  laptop.child.kill('SIGSTOP')
  await founder.stop('SIGKILL')
  ;[founder, second] = await Promise.all([start('founder'), start('second')])

  await Promise.all([third, fourth].map(({ address }) => founder.must({ op: 'add_indexer', key: address })))
  await remove(founder, founder)
  await pay(founder)
  await waitFor(() => [second, third, fourth].every(({ stderr }) => stderr.includes('has deleted the state')))
  await Promise.all([founder.stop('SIGKILL'), second.stop('SIGKILL')])

  laptop.child.kill('SIGCONT')
  await waitFor(async () => (await paid(third)) === 12)
  await oneState([third, fourth, laptop])

  rmSync(second.store, { recursive: true })
  cpSync(`${second.store}.backup`, second.store, { recursive: true })
  second = await lab.start('second', { flags: ['--store-moved'] })
  await oneState([second, third, fourth])
  await waitFor(async () => (await statsOf(second)).problem === null)
  await fourth.stop('SIGKILL')
  await pay(laptop)
  await expectJoinerAudits(lab, second, 13)
})

test('the outgoing majority is killed before it has signed, and joiners still arrive', async () => {
  const lab = await createLab()
  await lab.grow('founder', 300)
  const founder = await lab.start('founder')
  const start = (name) => lab.start(name, { subnet: founder.subnet })
  const [heir, admin, last] = await Promise.all(['heir', 'admin', 'last'].map(start))
  await addIndexer(founder, heir)
  await founder.must({ op: 'transfer', to: admin.address, amount: 100 })
  await founder.must({ op: 'set_admins', admins: [admin.address], threshold: 1 })
  await oneState([founder, admin])

  heir.on('event', ({ type }) => type === 'indexer_removed' && founder.child.kill('SIGKILL'))
  await remove(admin, founder)
  await founder.stop('SIGKILL')
  await addIndexer(admin, last)
  await remove(admin, heir)
  await heir.stop('SIGKILL')
  await seated(last, 1)
  await pay(admin)
  await admin.stop()
  await expectJoinerAudits(lab, last, 2)
})
