// A store that was put back from an old copy would sign a second history, which no host can accept.
// So before a publish, the drive is compared with its deals' pins and with its peers, and fetches what it lacks.
import type { Pin } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS, span } from '../../contract/kernel/words.ts'
import { type Node, pollUntil, within } from '../../protocol/index.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { compareWithPin, dealsFor } from '../drives/own.ts'
import { VaultPeer } from '../vaults/vault-peer.ts'
import type { Job } from './job.ts'
import { type Served, secretOf } from './publications.ts'

/** For the subnet and for peers: long where a deal is at stake, and else short, since there may be nobody. */
const WAIT_MS = { hosted: 15 * SECOND_MS, unhosted: 2 * SECOND_MS }
const LOOK_AGAIN_MS = 3 * SECOND_MS

/** `unchecked`: it has a deal, whose latest pin could not be read. `diverged`: it can never be added to. */
export type History = 'current' | 'unchecked' | 'caught_up' | 'diverged'

async function pinsFor(node: Node, key: string): Promise<Pin[]> {
  if ((await node.status()).final_length === 0) return []
  return (await node.view((ctx) => dealsFor(ctx, key))).flatMap(({ cores }) => cores)
}

export class CatchUp {
  readonly #node: Node
  readonly #job: Job
  readonly #served: Served
  readonly #key: string
  readonly #waitMs: typeof WAIT_MS
  #pins: readonly Pin[] = []

  constructor(node: Node, job: Job, key: string, served: Served) {
    this.#node = node
    this.#job = job
    this.#key = key
    this.#served = served
    this.#waitMs = {
      hosted: node.networkTimeoutMs(WAIT_MS.hosted),
      unhosted: node.networkTimeoutMs(WAIT_MS.unhosted)
    }
  }

  /** Throws `store_behind` if there is a later version, and nobody to ask for it. */
  async run(): Promise<History> {
    const { cores } = this.#served
    const lengthsBefore = cores.map(({ contiguousLength }) => contiguousLength)
    for (const core of cores) core.setActive(true)
    try {
      const [isSynced] = await Promise.all([this.#readPins(), this.#askPeers()])
      if (await this.#hasDiverged()) return 'diverged'
      if (this.#isBehind && !(await this.#fetch())) return 'diverged'
      if (await this.#hasDiverged()) return 'diverged'

      this.#served.hasAskedPeers = true
      if (cores.some((core, at) => core.contiguousLength !== lengthsBefore[at])) return 'caught_up'
      return isSynced || this.#pins.length === 0 ? 'current' : 'unchecked'
    } finally {
      for (const core of cores) if (!core.closing) core.setActive(false)
    }
  }

  /** Returns whether they are up to date. */
  async #readPins(): Promise<boolean> {
    const node = this.#node
    this.#pins = await pinsFor(node, this.#key)
    const { synced } = await node.status()
    if (synced || this.#served.hasAskedPeers) return synced
    if (!(await node.sync(this.#pins.length > 0 ? this.#waitMs.hosted : this.#waitMs.unhosted))) return false
    this.#pins = await pinsFor(node, this.#key)
    return true
  }

  /** Somebody else may sponsor the drive, and a reader may hold a version that was never pinned. */
  async #askPeers(): Promise<void> {
    if (this.#served.hasAskedPeers) return
    const { swarm } = await this.#node.data()
    await within(this.#waitMs.unhosted, swarm.flush())
    await pollUntil(this.#node, this.#waitMs.unhosted, () => this.#served.cores.every(isHeardFrom))
  }

  #pinsOf(core: ProvingCore): Pin[] {
    return this.#pins.filter(({ key }) => key === toHex(core.key))
  }

  #wantedLength(core: ProvingCore): number {
    const pinned = this.#pinsOf(core).map(({ length }) => length)
    // A peer's word counts only once its signature has made the core longer: anybody can claim a length.
    return Math.max(core.length, ...pinned)
  }

  get #isBehind(): boolean {
    return this.#served.cores.some((core) => core.contiguousLength < this.#wantedLength(core))
  }

  async #hasDiverged(): Promise<boolean> {
    for (const core of this.#served.cores) {
      for (const pin of this.#pinsOf(core)) if ((await compareWithPin(core, pin)) === 'diverged') return true
    }
    return false
  }

  /** False if peers answer, but cannot continue this store's history. */
  async #fetch(): Promise<boolean> {
    const { cores, topic } = this.#served
    const missingBytes = await Promise.all(cores.map((core) => bytesLacking(core, this.#pinsOf(core).at(-1))))
    const totalBytes = missingBytes.reduce((sum, bytes) => sum + bytes, 0)
    this.#job.begin('Catching up with the hosts', totalBytes)
    const heldBlocks = () => cores.reduce((sum, core) => sum + core.contiguousLength, 0)
    const count = (_index: number, bytes: number) => this.#node.isClosing || this.#job.advance(bytes)
    for (const core of cores) core.on('download', count)
    const downloads = cores.map((core) => core.download({ start: 0, end: -1, linear: true }))
    const looking = setInterval(() => topic.refresh().catch(() => {}), LOOK_AGAIN_MS)
    const key = fromHex(this.#key)
    const vaults = new VaultPeer(this.#node, await this.#node.data(), {
      key,
      secret: secretOf(this.#node, key)
    })
    let hasMetPeer = false
    try {
      while (this.#isBehind) {
        const blocks = heldBlocks()
        const hasMoved = await pollUntil(this.#node, this.#waitMs.hosted, () => {
          hasMetPeer ||= cores.some((core) => core.peers.some((peer) => peer.remoteLength > 0))
          return heldBlocks() > blocks
        })
        if (hasMoved) continue
        if (hasMetPeer) return false
        throw nobodyAnswers(this.#waitMs.hosted)
      }
      return true
    } finally {
      clearInterval(looking)
      vaults.close()
      for (const core of cores) core.off('download', count)
      for (const download of downloads) download.destroy()
    }
  }
}

/** An estimate where the core has gaps, as after a restore. */
async function bytesLacking(core: ProvingCore, pin: Pin | undefined): Promise<number> {
  let gaps = 0
  for (let index = core.contiguousLength; index < core.length; index++) if (!(await core.has(index))) gaps++
  return (
    Math.max((pin?.bytes ?? 0) - core.byteLength, 0) +
    Math.ceil((gaps * core.byteLength) / (core.length || 1))
  )
}

/** Every peer has said what it has, and whatever it has beyond this core's length has been checked. */
function isHeardFrom(core: ProvingCore): boolean {
  return core.peers.every((peer) => peer.remoteSynced && peer.remoteLength <= core.length)
}

function nobodyAnswers(waitMs: number): SuretyError {
  const what = `This store is an old copy: its drive has a later version, and no host offered that within ${span(waitMs)}.`
  const advice = 'Try again when one is online, or start a new drive with --new-link 1.'
  return new SuretyError('store_behind', `${what} Nothing was published. ${advice}`)
}
