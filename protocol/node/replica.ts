// One node's share in the subnet: its final state, its peers, and the way out for transactions.

import { UpgradeNeeded } from '../../contract/execute.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { type Money, moneyOf } from '../../contract/kernel/denomination.ts'
import { RULES_VERSION } from '../../contract/limits.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import type { Logger } from '../api/node.ts'
import type { NodeSettings } from '../api/settings.ts'
import { Loops } from '../async/loops.ts'
import { ClockPoll } from '../indexer/clock-poll.ts'
import { Verifier } from '../log/verifier.ts'
import { Directory } from '../net/directory.ts'
import { Mesh } from '../net/mesh.ts'
import { Sync } from '../net/sync.ts'
import { Delivery } from '../sending/delivery.ts'
import { Outbox } from '../sending/outbox.ts'
import { Submissions } from '../sending/submissions.ts'
import type { Store } from '../store/store.ts'
import { openFull } from './full.ts'
import { openLight } from './light.ts'
import type { Mode, Variation } from './mode.ts'

interface ReplicaOptions extends Variation {
  readonly store: Store
  readonly settings: NodeSettings
  readonly log: Logger
  /** Told of a fault that must stop the node. */
  fail(error: unknown): void
}

export type Replica = Awaited<ReturnType<typeof openReplica>>

export async function openReplica(options: ReplicaOptions) {
  const { store, settings, log, fail, wallClock = Date.now, knownRules = RULES_VERSION } = options
  const { subnet, light: isLight = false } = store.memory
  const verifier = new Verifier(fromHex(subnet))
  const channelId = discoveryKey(verifier.subnetKey)
  const { final, start } = await (isLight ? openLight : openFull)({ ...options, knownRules, verifier })

  const mesh = new Mesh({
    address: store.identity.address,
    writerKey: store.writer.key,
    channelId,
    final,
    isLight,
    accept: (txs, source) => mode.accept(txs, source)
  })
  const clockPoll = new ClockPoll(mesh, store, final, wallClock)
  const now = () => clockPoll.now()
  const loops = new Loops(log, now)
  const mode: Mode = await start({ mesh, clockPoll, loops, now })

  const delivery = new Delivery(mesh, final, loops, isLight)
  const outbox = new Outbox({
    rows: store.local.section(`outbox/${subnet}`),
    delivery,
    subnetKey: verifier.subnetKey,
    hasSynced: () => sync.hasSynced,
    fail
  })
  const money: Money = (credits) => moneyOf(final.current?.terms.msbNetwork)(credits)
  const submissions = new Submissions(delivery, verifier, now, money)

  const follow = async () => {
    await final
      .refresh()
      .catch((error) => (error instanceof UpgradeNeeded ? fail(error) : Promise.reject(error)))
    if (final.current) store.remember({ hasSynced: true })
    return undefined
  }
  loops.start('final state', follow, final.view.updated)

  // What goes wrong there is reported by the base, and by the loop that follows it.
  const applyOwnLog = () => mode.applyOwnLog().catch(() => false)
  const sync = new Sync({ mesh, final, loops, applyOwnLog, hasSource: () => mode.hasSource })
  const directory = new Directory(mesh, store, settings.indexerConsent && !isLight)
  return {
    ...mode.chain,
    mode,
    store,
    env: { subnet, knownRules },
    channelId,
    final,
    mesh,
    sync,
    directory,
    clockPoll,
    verifier,
    submissions,
    outbox,
    loops
  }
}
