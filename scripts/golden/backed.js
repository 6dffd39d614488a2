// The log of a subnet whose credits are TNK.
import { steps } from '../../sim/backed/steps.js'
import { World } from '../../sim/backed/world.js'
import { Random } from '../../sim/random.js'
import { packWitness } from './pack.js'

export async function writeBacked(archive, services) {
  const world = new World(new Random('golden backed'), services)
  try {
    await world.found()
    await steps['replace an indexer'](world)
    await world.comeToRest()
    return await packWitness(world.cluster, archive)
  } finally {
    await world.close()
  }
}
