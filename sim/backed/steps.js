// What a seed of a backed subnet draws from: what people do, faults, the MSB's traps, and changes of indexers.
import { TNK } from '../../harness/msb/ledger.js'
import { faults } from '../faults.js'

const PAST_GRACE_MS = 11_000
/** Far less than any withdrawal. A late deposit that is larger can pay a revived transfer, as docs/tnk.md says. */
const SMALL = TNK / 10n

/** A withdrawal that is signed, and that no MSB node has passed on. */
async function strand(world) {
  await world.recover()
  const address = world.newAddress()
  for (const node of world.msbNodes.values())
    Object.assign(node.broadcasts, { losesTo: address, status: 200 })
  await world.withdraw(address)
  const find = () => [...world.msb.overheard.values()].find(({ tro }) => tro.to === address)
  return world.cluster.expect('a withdrawal had been signed', find)
}

export const steps = {
  async deposit(world) {
    world.deposit(await world.treasury(), SMALL + BigInt(world.random.integer(0, 9)) * 10n ** 9n)
  },
  async 'deposit to any treasury so far'(world) {
    world.deposit(world.random.pick(await world.treasuries()), SMALL)
  },
  withdraw: (world) => world.withdraw(),
  async cancel(world) {
    const { items } = await world.user.query({ op: 'withdrawal_list' })
    if (items[0]) await world.send({ op: 'withdrawal_cancel', withdrawal_id: items[0].withdrawal_id })
  },

  async 'stop an indexer'(world) {
    if (world.indexers.every(({ node }) => node))
      await world.cluster.stop(world.random.pick(world.indexers).name)
  },
  async 'restart an indexer'(world) {
    await faults.restart(world, world.random.pick(world.indexers.filter(({ node }) => node)))
  },
  'cut one off': (world) => faults.split(world, { names: [world.random.pick(world.indexers).name] }),
  recover: (world) => world.recover(),

  'take the MSB down'({ msbNodes }) {
    for (const node of msbNodes.values()) node.isDown = true
  },
  'slow an MSB node': (world) => Object.assign(world.unreliableNode, { delayMs: 700 }),
  'hold confirmations': ({ msb }) => Object.assign(msb, { confirmsAtOnce: false }),
  'conceal the log from one': (world) => world.unreliableNode.conceal(),
  async 'invent a deposit for one'(world) {
    world.unreliableNode.invent(world.msb.sign(world.keys, { to: await world.treasury(), amount: 50n * TNK }))
  },

  'answer 429 to everything'({ msbNodes }) {
    for (const node of msbNodes.values()) Object.assign(node.broadcasts, { isDelivered: true, status: 429 })
  },
  async 'take a hash'(world) {
    const { tro } = await strand(world)
    world.msb.submit(world.msb.sign(world.stranger, tro))
    world.mendMsb()
  },
  async 'send to oneself'(world) {
    world.msb.send(world.keys, world.address, TNK)
    await world.send({ op: 'withdraw', amount: 1, to: await world.treasury() })
  },
  async 'expire a signed transfer'(world) {
    await strand(world)
    world.oldTxvs.push(world.msb.addIndexer())
    world.mendMsb()
    await world.cluster.expect(
      'the new txv was known',
      async () => (await world.books()).txv === world.msb.txv
    )
    world.cluster.leap(PAST_GRACE_MS)
  },
  'bring an old txv back': (world) => world.revive(),

  async 'replace an indexer'(world) {
    await world.recover()
    const leaver = world.indexers[0]
    const heir = await world.startIndexer()
    await world.decree({ op: 'add_indexer', key: heir.address })
    await world.withdraw()
    await world.decree({ op: 'remove_indexer', key: leaver.address })
    await world.cluster.expect(`${leaver.name} had left`, async () => {
      world.cluster.leap(500)
      return (await world.cluster.terms()).indexers.every(({ address }) => address !== leaver.address)
    })
    await world.cluster.retire(leaver.name)
  }
}

const WEIGHTS = {
  deposit: 2,
  withdraw: 4,
  recover: 2,
  'expire a signed transfer': 2,
  'bring an old txv back': 2
}

export function drawSteps(random, count) {
  const weighted = Object.keys(steps).map((name) => [WEIGHTS[name] ?? 1, name])
  return Array.from({ length: count }, () => random.weighted(weighted))
}
