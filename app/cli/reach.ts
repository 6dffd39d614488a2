// How a one-shot command gets a node: the one that runs on the store, or else one of its own.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { type NodeHandle, reachRunningNode } from '../../features/control/client.ts'
import { loadIdentities, nodeSettings, type Status, storeExists } from '../../protocol/index.ts'
import { targetOf } from '../terminal/index.ts'
import { openStore, whenStoreIsFree } from './open.ts'
import { type Settings, valuesOf } from './settings.ts'

export interface Reached extends NodeHandle {
  /** False if the store was opened for this command alone. */
  readonly wasRunning: boolean
}

/** A node that lives for one command takes no deals and opens no ports, whatever the store's settings say. */
const LASTING_SETTINGS = ['host', 'web', 'scBridge', 'metricsPort']
const STORE_WAIT_MS = 60 * SECOND_MS

interface Use {
  /**
   * Lets other one-shots use a node that this one opens. A command that is soon over leaves it off,
   * since it would close the node under them: they wait for their turn at the store instead.
   */
  readonly isShared?: boolean
  /** An activity channel delivers each event once, so a command that would drop them leaves them alone. */
  readonly readsMessages?: boolean
  /** For a store that is thrown away afterwards. */
  readonly mayFound?: boolean
}

async function openForNow({ given }: Settings, { isShared, readsMessages }: Use): Promise<Reached> {
  const peer = await openStore({
    ...Object.fromEntries(Object.entries(given).filter(([name]) => !LASTING_SETTINGS.includes(name))),
    relay: false,
    backupSchedule: false,
    ...(!isShared && { control: false }),
    ...(!readsMessages && { sidechannelActivity: false })
  })
  return {
    ...targetOf(peer),
    wasRunning: false,
    events: (from) => peer.events({ from }),
    notices: () => peer.notices(),
    close: () => peer.close()
  }
}

function hasWallet(given: Settings['given']): boolean {
  return given.tracPhrase !== undefined || given.tracWallet !== undefined
}

export function namesSubnet({ given }: Settings): boolean {
  if (hasWallet(given) && given.subnetBootstrap !== undefined) return true
  return given.join !== undefined || given.recoveryPhrase !== undefined
}

/** A running node has read no flag of this command, and may be another account or in another subnet. */
async function requireAsNamed(node: NodeHandle, { directory, given }: Settings): Promise<void> {
  const { address, subnet } = await statusOf(node)
  const advice = 'Name a new store with --store.'
  if (given.join !== undefined && parseField(nodeSettings.join, given.join, 'join').subnet !== subnet) {
    const what = `The node that runs on ${directory} is in subnet ${subnet}, and the invitation is to another.`
    throw new SuretyError('wrong_subnet', `${what} ${advice}`)
  }
  if (given.recoveryPhrase === undefined && !hasWallet(given)) return
  const named = await (await loadIdentities()).importedIdentity(valuesOf(nodeSettings, given))
  if (!named || named.address === address) return
  const what = `The node that runs on ${directory} is ${address}, and the phrase belongs to ${named.address}.`
  throw new SuretyError('store_not_empty', `${what} ${advice}`)
}

export async function reach(settings: Settings, use: Use = {}): Promise<Reached> {
  const { directory } = settings
  if (!use.mayFound && !namesSubnet(settings) && !storeExists(directory)) {
    const advice = 'Name one with --store, or start a node first: a one-shot command founds no subnet.'
    throw new SuretyError('no_store', `There is no store at ${directory}. ${advice}`)
  }

  return whenStoreIsFree(async () => {
    const running = storeExists(directory) ? await reachRunningNode(directory) : undefined
    if (running && (namesSubnet(settings) || hasWallet(settings.given)))
      await requireAsNamed(running, settings)
    return running ? { ...running, wasRunning: true } : openForNow(settings, use)
  }, STORE_WAIT_MS)
}

export async function statusOf(node: NodeHandle): Promise<Status> {
  return (await node.run({ op: 'stats' })).data as Status
}
