// What a seed of a backed subnet draws from: what people do, faults, the MSB's traps, and changes of indexers.
import { FEE, TNK } from '../../harness/msb/ledger.js'
import { faults } from '../faults.js'

const PAST_GRACE_MS = 11_000
const SMALL = TNK / 10n
/** More than any withdrawal, so that at an earlier treasury it can pay a transfer that revives. */
const LARGE = 8n * TNK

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

async function expire(world) {
  await strand(world)
  world.oldTxvs.push(world.msb.addIndexer())
  world.mendMsb()
  await world.cluster.expect('the new txv was known', async () => (await world.books()).txv === world.msb.txv)
  world.cluster.leap(PAST_GRACE_MS)
}

/** A second payment stops withdrawals, which later steps need. */
async function revive(world) {
  if (world.revive()) await world.comeToRest()
}

async function replaceIndexer(world, meanwhile) {
  await world.recover()
  const leaver = world.indexers[0]
  const heir = await world.startIndexer()
  meanwhile?.(world)
  await world.decree({ op: 'add_indexer', key: heir.address })
  await world.withdraw()
  await world.decree({ op: 'remove_indexer', key: leaver.address })
  await world.cluster.expect(`${leaver.name} had left`, async () => {
    world.cluster.leap(500)
    return (await world.cluster.terms()).indexers.every(({ address }) => address !== leaver.address)
  })
  await world.cluster.retire(leaver.name)
}

function takeMsbDown({ msbNodes }) {
  for (const node of msbNodes.values()) node.isDown = true
}

export const steps = {
  async deposit(world) {
    world.deposit(await world.treasury(), SMALL + BigInt(world.random.integer(0, 9)) * 10n ** 9n)
  },
  async 'deposit to any treasury so far'(world) {
    world.deposit(world.random.pick(await world.treasuries()), world.random.pick([SMALL, LARGE, FEE / 2n]))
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

  'take the MSB down': takeMsbDown,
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
  'expire a signed transfer': expire,
  'bring an old txv back': revive,
  async 'revive a transfer on a late deposit'(world) {
    await world.comeToRest()
    const old = await world.treasury()
    await expire(world)
    await world.comeToRest()
    world.deposit(old, LARGE)
    await revive(world)
  },

  'replace an indexer': (world) => replaceIndexer(world),
  'replace an indexer while the MSB is down': (world) => replaceIndexer(world, takeMsbDown)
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
