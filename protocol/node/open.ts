import { SuretyError } from '../../contract/kernel/errors.ts'
import { type ArgsOf, type Fields, isRecord, parseFields } from '../../contract/kernel/schema.ts'
import { errorCode } from '../../runtime/errors.ts'
import { mendViews } from '../../runtime/holepunch/stored-views.ts'
import type { Feature } from '../api/feature.ts'
import { type NodeSettings, nodeSettings } from '../api/settings.ts'
import { within } from '../async/waiting.ts'
import { fetchOwnBlocks } from '../indexer/own-blocks.ts'
import { Pointers } from '../joining/pointers.ts'
import { Connectivity } from '../net/connectivity.ts'
import { stayConnected } from '../net/discovery.ts'
import { type OwnNetwork, SwarmNetwork } from '../net/network.ts'
import { nodeOps } from '../node-ops/index.ts'
import { tellOfNewerRules } from '../node-ops/upgrade.ts'
import { Router } from '../routing/router.ts'
import { openStore } from '../store/store.ts'
import { faultOf } from './faults.ts'
import { createLogger } from './logger.ts'
import type { Variation } from './mode.ts'
import { openReplica, type Replica } from './replica.ts'
import { RunningNode } from './running-node.ts'
import { startStatusLog } from './status-log.ts'
import { followUnit } from './typed-amounts.ts'

/** A node that fast-forwarded may need its peers even for its first read, and must start without them. */
const OWN_STATE_WAIT_MS = 1000

interface NodeVariation extends Variation {
  /** Stands between the swarm and the node, so that a simulator can cut and delay links. */
  wrapNetwork?(network: OwnNetwork): OwnNetwork
}

/** The router of a node with these features. */
export function routerFor(features: readonly Feature[]): Router {
  return new Router([{ name: 'node', ops: nodeOps }, ...features])
}

export async function openNode(
  options: unknown,
  features: readonly Feature[],
  variation: NodeVariation = {}
): Promise<RunningNode> {
  if (!isRecord(options)) throw new SuretyError('invalid_command', 'openPeer takes an object of options.')
  const fields = Object.assign({}, ...features.map(({ settings }) => settings)) as Fields
  const settings: NodeSettings & ArgsOf<Fields> = parseFields(
    { ...fields, ...nodeSettings },
    options,
    'openPeer'
  )
  const log = createLogger(settings.logLevel)
  const store = await openStore(settings)
  let replica: Replica | undefined
  let node: RunningNode | undefined
  let earlyFault: unknown
  const fail = (error: unknown) => {
    earlyFault ??= error
    node?.fail(error)
  }

  try {
    await mendViews(store.cores, () => log.info('Checking a stored view, once. A large one takes a while.'))
    const { port, reachable } = settings
    const choice = { ...store.memory, localDhtPort: store.localDhtPort, port, reachable }
    // An operator who ends the wait for witnesses still wants what the peers that are there hold.
    if (store.memory.wasMoved || settings.storeMoved === false) await fetchOwnBlocks(store, choice, log)
    replica = await openReplica({ ...variation, store, settings, log, fail })
    const { channelId, final, mesh, mode, loops, outbox } = replica
    await within(OWN_STATE_WAIT_MS, final.refresh()).catch((error) => {
      if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
    })
    followUnit(settings, fields, options, replica, fail)
    await outbox.load()

    const swarms = await SwarmNetwork.open(choice, store.identity.keyPair, loops)
    const network = variation.wrapNetwork?.(swarms) ?? swarms
    const connectivity = new Connectivity(replica, swarms, settings)
    node = new RunningNode(replica, network, connectivity, routerFor(features), log)
    if (earlyFault) throw earlyFault
    mode.serve(node)
    startStatusLog(replica, log)
    network.onConnection((connection) => {
      mode.attach(connection)
      mesh.attach(connection)
    })
    const { light: isLight = false, subnetChannel } = store.memory
    const hasSource = () => mode.hasSource
    stayConnected({ swarm: network.swarm, mesh, final, loops, isLight, hasSource }, channelId, subnetChannel)
    void replica.meeting.begin(network.swarm.flush())

    const parts = { ...replica, connectivity, endpoints: {} }
    node.addService('node', parts)
    tellOfNewerRules(node, replica)
    new Pointers(node, replica, swarms)
    for (const feature of features) node.addService(feature.name, await feature.start(node, settings))
    node.start()
    return node
  } catch (error) {
    replica?.loops.close()
    await (node ? node.close() : store.close())
    throw faultOf(store.directory, error)
  }
}
