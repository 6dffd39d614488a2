// The log of a subnet whose credits are TNK, in which every op of the backing module has run.
import { ceremonies, NEXT } from '../../dist/contract/backing/ceremonies.js'
import { keyObject } from '../../dist/contract/backing/ceremony-ops.js'
import { typedModules } from '../../dist/contract/modules.js'
import { FEE, TNK } from '../../harness/msb/ledger.js'
import { steps } from '../../sim/backed/steps.js'
import { World } from '../../sim/backed/world.js'
import { opsThatRan, readState } from '../../sim/checks.js'
import { Random } from '../../sim/random.js'
import { packWitness } from './pack.js'

async function refundAndCancel(world) {
  await world.decree({ op: 'set_caps', treasury_cap: '500 TNK' })
  world.deposit(await world.treasury(), 400n * TNK)
  await world.comeToRest()
  await world.decree({ op: 'deposit_refund' })
  await world.comeToRest()

  steps['take the MSB down'](world)
  const { data } = await world.decree({ op: 'withdraw', amount: '1 TNK' })
  await world.decree({ op: 'withdrawal_cancel', withdrawal_id: data.withdrawal_id })
}

/** Without a gateway the newcomer takes no step by itself, so the ceremony waits for its objection. */
async function disputeKey(world) {
  const { cluster } = world
  const { name, node, address } = await cluster.start('objector')
  await world.decree({ op: 'add_indexer', key: address })
  const { id } = await cluster.expect('a ceremony waited for the newcomer', async () => {
    const ceremony = await node.view((ctx) => ceremonies.get(ctx, NEXT))
    return ceremony?.holders.includes(address) && ceremony
  })
  await node.transact(keyObject, { ceremony: id, against: world.indexers[0].address })
  await world.decree({ op: 'remove_indexer', key: address })
  await cluster.retire(name)
}

async function raiseFee(world) {
  world.msb.fee = 2n * FEE
  await world.cluster.expect('withdrawals had stopped', async () => (await world.books()).halt)
  await world.decree({ op: 'resume_withdrawals' })
  await world.withdraw()
}

/** Each change of indexers leaves a copy of the view in the store, so those come while it is small. */
const STEPS = [
  disputeKey,
  steps['replace an indexer while the MSB is down'],
  refundAndCancel,
  steps['take a hash'],
  steps['revive a transfer on a late deposit'],
  raiseFee
]

export async function writeBacked(archive, services) {
  const world = new World(new Random('golden backed'), services)
  try {
    await world.found()
    for (const step of STEPS) {
      await step(world)
      await world.comeToRest()
    }
    const ran = opsThatRan(await readState(world.cluster.foremost))
    const missing = typedModules.backing.ops.filter(({ name }) => !ran.includes(name))
    if (missing.length > 0) throw new Error(`These never ran: ${missing.map(({ name }) => name).join(', ')}.`)
    return await packWitness(world.cluster, archive)
  } finally {
    await world.close()
  }
}
