// Faults among real processes. A partition is two DHTs: nodes on one cannot find those on the other.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { fund, hostFolder, oneState } from '../../harness/job.js'
import { person } from '../../test/support/contract.ts'
import { createNetwork, until } from '../../test/support/peers.ts'
import { startProgram } from '../../test/terminal/support.ts'

const [left, right] = ['left', 'right'].map((name) => person(name).address)
const pay = (amount, to = left) => ({ op: 'transfer', to, amount })
const balanceOf = async (node, address) => (await node.must({ op: 'balance', address })).balance

async function threeIndexers() {
  const network = await createNetwork()
  const start = (name, flags = [], { bootstrap } = network) =>
    startProgram([join(network.folder, name), '--dht-bootstrap', bootstrap.join(), ...flags])
  const first = await start('first')
  const joining = ['--subnet-bootstrap', first.subnet]
  async function admit(name, ...flags) {
    const node = await start(name, [...joining, ...flags])
    await fund(first, node)
    return node
  }
  const others = await Promise.all([admit('second'), admit('third')])
  for (const { address } of others) await first.must({ op: 'add_indexer', key: address })
  return { folder: network.folder, indexers: [first, ...others], start, admit, joining }
}

test('a majority is killed and returns: all resumes, and the outage costs no host and no market', async () => {
  const { folder, indexers, start, admit } = await threeIndexers()
  const [first, second, third] = indexers
  const host = await admit('host', '--host')
  const { hosting_id } = await hostFolder(first, folder)
  const terms = { question: 'Rain?', closes_in: 7, resolve_by: 8 }
  const { market_id } = await first.must({ op: 'market_create', ...terms })
  await Promise.all([second.stop('SIGKILL'), third.stop('SIGKILL')])

  const { resolve_by_at } = await first.must({ op: 'market_get', market_id })
  const stuck = await first.tx(pay(7), '--timeout 0')
  await until(async () => (await first.must({ op: 'stats' })).problem?.includes('Only 1 of 3 indexers'))
  await until(() => Date.now() > resolve_by_at + 3000)
  expect(await first.tx({ op: 'tx_get', tx: stuck.tx })).toMatchObject({ data: { status: 'pending' } })
  const slotOf = async () => (await first.must({ op: 'hosting_get', hosting_id })).slots[0]
  const { passed } = await slotOf()

  // One is enough, and the write that waited needs no other after it.
  const back = await start('second')
  await until(async () => (await balanceOf(host, left)) === 7 && (await balanceOf(back, left)) === 7)
  await first.must({ op: 'market_resolve', market_id, outcome: 'yes' })
  await until(async () => (await slotOf()).passed > passed + 1)
  expect(await slotOf()).toMatchObject({ host: host.address, missed: 0 })
})

test('one key on two devices spends the same money on both sides of a partition, and it is spent once', async () => {
  const { indexers, start, admit, joining } = await threeIndexers()
  const [first, ...majority] = indexers
  const laptop = await admit('laptop')
  const { recovery_phrase } = await laptop.must({ op: 'get_keys' })
  const all = await balanceOf(laptop)
  await oneState([...indexers, laptop])
  await Promise.all([first.stop(), laptop.stop()])

  const island = await createNetwork()
  const cutOff = await Promise.all(['first', 'laptop'].map((name) => start(name, [], island)))
  const phone = await start('phone', [...joining, '--recovery-phrase', recovery_phrase])
  await until(async () => (await cutOff[1].must({ op: 'stats' })).subnet_peers === 1)
  const [there, here] = await Promise.all([
    cutOff[1].tx(pay(all, left), '--timeout 1'),
    phone.tx(pay(all, right))
  ])
  expect([there.status, here.status]).toEqual(['pending', 'final'])

  await Promise.all([...cutOff, phone].map((node) => node.stop()))
  const healed = await Promise.all([start('first'), start('laptop')])
  const late = await start('late', joining)
  await oneState([...majority, ...healed, late])
  expect(await healed[1].tx({ op: 'tx_get', tx: there.tx })).toMatchObject({ code: 'superseded' })
  expect(await Promise.all([left, right, laptop.address].map((who) => balanceOf(late, who)))).toEqual([
    0,
    all,
    0
  ])
  expect((await late.must({ op: 'audit' })).state_hash).toBe(await oneState(healed))
})
