// Signs this node's part of each hand-over, and gathers the others' parts from its neighbours.
import { toHex } from '../../contract/kernel/address.ts'
import type { Manifest } from '../../runtime/holepunch/core-storage.ts'
import { coreKeyOf } from '../../runtime/holepunch/hypercore.ts'
import type { Loops } from '../async/loops.ts'
import { Signal } from '../async/waiting.ts'
import type { Base } from '../log/base.ts'
import type { Mesh } from '../net/mesh.ts'
import { MAX_CERTIFICATES } from '../net/messages.ts'
import type { Neighbour } from '../net/neighbour.ts'
import type { Store } from '../store/store.ts'
import { signHandOver } from './certificate.ts'
import type { Certificates } from './certificates.ts'
import type { Terms } from './terms.ts'

const ANSWER_MS = 10_000
/** A signature is awaited eagerly just after a change. One that is long overdue may never come. */
const POLL = { minMs: 50, maxMs: 30_000, shareOfWait: 0.1 }

interface ExchangeParts {
  readonly base: Base
  readonly certificates: Certificates
  readonly loops: Loops
  readonly mesh: Mesh
  readonly store: Store
  readonly terms: Terms
  now(): number
}

export class Exchange {
  /** Fires when a neighbour has answered, be it with nothing. */
  readonly answered = new Signal()
  readonly #parts: ExchangeParts
  readonly #wanted = new Signal()
  readonly #greeted = new WeakSet<Neighbour>()
  readonly #beingAsked = new Set<Neighbour>()
  readonly #answeredKeys = new Set<string>()
  /** The system cores in this store that the base has left, by key. */
  #left = new Map<string, Manifest>()
  #pointer: { key: string; sinceMs: number } | undefined
  #pollAtMs = 0

  constructor(parts: ExchangeParts) {
    const { certificates, loops, mesh, terms } = parts
    this.#parts = parts
    mesh.answerers.handOver = async ({ from }) => ({
      certificates: certificates.knownFrom(from).slice(0, MAX_CERTIFICATES)
    })
    loops.start('signing hand-overs', () => this.#sign(), terms.changed)
    loops.start('gathering hand-overs', async () => this.#gather(), mesh.met, this.#wanted)
  }

  /** Whether some neighbour has been asked what comes after the end of the chain from `key`. */
  hasAskedAfter(key: string): boolean {
    return this.#answeredKeys.has(this.#parts.certificates.endFrom(key))
  }

  /** A writer's block names this key, which suggests that the indexers have changed. */
  lookInto(key: string): void {
    this.#pointer = { key, sinceMs: Date.now() }
    this.#answeredKeys.clear()
    this.#pollNow()
  }

  /** A signer names the term that it is in, so one that was away for several changes still signs the truth. */
  async #sign(): Promise<undefined> {
    const { base, certificates, store, terms } = this.#parts
    const { subnet } = store.memory
    const { present } = terms
    if (!present) return
    const { systems } = await terms.oldViews()
    if (present !== terms.present) return
    this.#left = new Map(systems.map(({ key, manifest }) => [toHex(key), manifest]))

    const founder = store.writer.key === subnet ? base.local.manifest : null
    for (const [from, manifest] of [...this.#left, [subnet, founder] as const]) {
      if (!manifest || certificates.endFrom(from) !== from) continue
      const signed = signHandOver(subnet, manifest, present, store.writer.keyPair)
      if (signed) await certificates.add(from, [signed], present)
    }
    this.#pollNow()
  }

  #pollNow(): void {
    this.#pollAtMs = 0
    this.#wanted.fire()
  }

  /** Where each chain that matters ends. When nothing is missing, that is the present term alone. */
  #ends(): Set<string> {
    const { certificates, store, terms } = this.#parts
    const starts = [store.memory.subnet, terms.present?.systemKey, this.#pointer?.key, ...this.#left.keys()]
    return new Set(starts.filter((key) => key !== undefined).map((key) => certificates.endFrom(key)))
  }

  #gather(): number {
    const { mesh, store, terms, now } = this.#parts
    const isDue = Date.now() >= this.#pollAtMs || this.#pollAtMs > Date.now() + POLL.maxMs
    const ends = this.#ends()
    const signers = [...ends].flatMap((key) => this.#left.get(key)?.signers ?? [])
    const writerKeys = signers.map(({ publicKey }) => toHex(coreKeyOf(store.cores, publicKey)))
    for (const neighbour of mesh.neighbours) {
      const mayKnow = () =>
        !terms.present || mesh.upstream.includes(neighbour) || writerKeys.includes(neighbour.writerKey ?? '')
      if (!this.#greeted.has(neighbour) || (isDue && mayKnow())) void this.#ask(neighbour)
      this.#greeted.add(neighbour)
    }

    if (isDue) {
      const isWhole = ends.size === 1 && terms.present
      const waitedMs = Date.now() - Math.max(terms.sinceMs, this.#pointer?.sinceMs ?? 0)
      const pauseMs = isWhole ? POLL.maxMs : Math.max(waitedMs * POLL.shareOfWait, POLL.minMs)
      this.#pollAtMs = Date.now() + Math.min(pauseMs, POLL.maxMs)
    }
    return now() + this.#pollAtMs - Date.now()
  }

  async #ask(neighbour: Neighbour): Promise<void> {
    if (this.#beingAsked.has(neighbour)) return
    this.#beingAsked.add(neighbour)
    const { certificates, terms } = this.#parts
    const asked = new Set<string>()
    const next = () => [...this.#ends()].find((key) => !asked.has(key))
    for (let from = next(); from !== undefined; from = next()) {
      asked.add(from)
      // A peer of the first release has no answer, which is as good as an empty one.
      const offered = (await neighbour.ask('handOver', { from }, ANSWER_MS))?.certificates ?? []
      // A store that cannot be written stops the node at Autobase's next write.
      await certificates.add(from, offered, terms.present).catch(() => {})
      if (offered.length < MAX_CERTIFICATES) asked.add(certificates.endFrom(from))
    }
    this.#beingAsked.delete(neighbour)
    for (const key of asked) this.#answeredKeys.add(key)
    this.answered.fire()
  }
}
