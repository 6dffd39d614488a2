// While hosts copy a deal's data from this node: a progress bar for each, and the offer of a borrowed drive.
// A host stakes only once it has everything, so until then the log knows nothing of it.
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node, Progress } from '../../protocol/index.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { ownCore } from '../drives/own.ts'
import { giveBack, isBorrowed, offer } from './borrowed.ts'

/** A peer that takes nothing for this long has the rest, or has gone. */
const QUIET_MS = 3 * SECOND_MS
const MAX_BARS = 16

interface Bar {
  readonly progress: Progress
  sentBytes: number
  timer?: ReturnType<typeof setTimeout>
}

export class Uploads {
  readonly #node: Node
  readonly #dealId: number
  readonly #sessions = new Map<string, ProvingCore | undefined>()
  readonly #bars = new Map<string, Bar>()
  #totalBytes = 0
  #withdraw: (() => Promise<unknown>) | undefined

  constructor(node: Node, dealId: number) {
    this.#node = node
    this.#dealId = dealId
  }

  async show(cores: readonly Pin[]): Promise<void> {
    this.#totalBytes = bytesOf(cores)
    if (await isBorrowed(this.#node, cores)) this.#withdraw ??= await offer(this.#node, cores)
    for (const { key } of cores) {
      if (this.#sessions.has(key)) continue
      const core = await ownCore(this.#node, fromHex(key))
      core?.on('upload', (_index, bytes, peer) => this.#count(toHex(peer.remotePublicKey), bytes))
      this.#sessions.set(key, core)
    }
  }

  /** The hosts have it all, or the deal is over. */
  async finish(cores: readonly Pin[]): Promise<void> {
    await this.stop()
    if (await isBorrowed(this.#node, cores)) await giveBack(this.#node, this.#dealId, cores)
  }

  async stop(): Promise<void> {
    const withdrawn = this.#withdraw?.()
    this.#withdraw = undefined
    for (const peer of this.#bars.keys()) this.#finish(peer)
    const sessions = [...this.#sessions.values()]
    this.#sessions.clear()
    await Promise.all([withdrawn, ...sessions.map((core) => core?.close())])
  }

  #count(peer: string, bytes: number): void {
    if (!this.#bars.has(peer) && this.#bars.size === MAX_BARS) return
    const task = `Sending deal ${this.#dealId} to ${peer.slice(0, 8)}`
    const bar = this.#bars.get(peer) ?? { progress: this.#node.progress(task, 'bytes'), sentBytes: 0 }
    this.#bars.set(peer, bar)
    bar.sentBytes += bytes
    bar.progress.update(Math.min(bar.sentBytes, this.#totalBytes), this.#totalBytes)
    clearTimeout(bar.timer)
    bar.timer = setTimeout(() => this.#finish(peer), bar.sentBytes >= this.#totalBytes ? 0 : QUIET_MS)
  }

  #finish(peer: string): void {
    const bar = this.#bars.get(peer)
    clearTimeout(bar?.timer)
    bar?.progress.finish()
    this.#bars.delete(peer)
  }
}
