// `surety [store]`: runs a node until it is told to stop.
import process from 'process'
import { quoted, SECOND_MS } from '../../contract/kernel/words.ts'
import { reachRunningNode } from '../../features/control/client.ts'
import { print } from '../../features/results/layout.ts'
import type { Peer } from '../../peer.ts'
import { sharesDhtWithPear, stopRequested } from '../../runtime/launch.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { runTerminal } from '../terminal/index.ts'
import { type Arguments, usageError } from './flags.ts'
import { openStore, whenStoreIsFree } from './open.ts'
import { resolveSettings, type Settings, terminalSettings, valuesOf } from './settings.ts'
import { EXIT } from './subcommand.ts'

const ONE_SHOT_WAIT_MS = 10 * SECOND_MS
const PEAR_TAKES_DHT =
  '! Pear reads "--dht-bootstrap X" too, and may have put all its apps on that DHT. Write --dht-bootstrap=X.'

/** The settings of the store that is named by the one operand, or else by `--store`. */
export function settingsFor({ operands, flags }: Arguments): Settings {
  const [store, extra] = operands
  if (extra !== undefined)
    throw usageError(`Give one store, and flags with their names: ${quoted(extra)} is neither.`)
  if (store === undefined) return resolveSettings(flags, process.env)
  if ((flags.get('store') ?? store) !== store)
    throw usageError('The store is named twice, and the names differ.')
  return resolveSettings(new Map([...flags, ['store', store]]), process.env)
}

/** Whoever has the store and takes no commands is most likely a one-shot, and soon done. */
function openAfterOneShots({ directory, given }: Settings): Promise<Peer> {
  let hasSaidSo = false
  const isOneShot = async () => {
    if (await reachRunningNode(directory)) return false
    if (!hasSaidSo) print([{ text: 'Waiting for another command to close the store.' }], stderr)
    hasSaidSo = true
    return true
  }
  return whenStoreIsFree(() => openStore(given), ONE_SHOT_WAIT_MS, isOneShot)
}

export async function start(settings: Settings): Promise<number> {
  const { directory, given } = settings
  if (sharesDhtWithPear()) print([{ text: PEAR_TAKES_DHT, tone: 'warning' }], stderr)
  const asked = stopRequested()
  const peer = await openAfterOneShots(settings)
  const stopped = Promise.race([asked, peer.closed, stdout.broken])
  const launch = {
    localDhtPort: given.localDhtPort,
    subnetChannel: given.subnetChannel
  }

  const options = { ...valuesOf(terminalSettings, given), directory, launch, stopped }
  const hasSucceeded = await runTerminal(peer, options).finally(async () => {
    await peer.close()
    // A fault is the cause of whatever else went wrong, so it is what the program reports.
    const fault = await peer.closed
    if (fault) throw fault
  })
  return hasSucceeded ? EXIT.ok : EXIT.failed
}
