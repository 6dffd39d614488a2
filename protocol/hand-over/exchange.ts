// Signs this node's part of each hand-over, and gathers the others' parts from its neighbours.
import { toHex } from '../../contract/kernel/address.ts'
import type { Manifest } from '../../runtime/holepunch/core-storage.ts'
import { coreKeyOf } from '../../runtime/holepunch/hypercore.ts'
import type { Loops } from '../async/loops.ts'
import { Signal } from '../async/waiting.ts'
import type { Mesh } from '../net/mesh.ts'
import { MAX_CERTIFICATES } from '../net/messages.ts'
import type { Neighbour } from '../net/neighbour.ts'
import type { Store } from '../store/store.ts'
import { type Checked, check, isSameTerm, signHandOver } from './certificate.ts'
import type { Certificates } from './certificates.ts'
import type { Rivals } from './rivals.ts'
import type { Terms } from './terms.ts'

const ANSWER_MS = 10_000
/** A neighbour's chain is judged by so many of its links, since a forger's need not end. */
const MAX_LINKS = 1024
/** A signature is awaited eagerly just after a change. One that is long overdue may never come. */
const POLL = { minMs: 50, maxMs: 30_000, shareOfWait: 0.1 }

interface ExchangeParts {
  readonly certificates: Certificates
  readonly founderManifest?: Manifest | null
  readonly loops: Loops
  readonly mesh: Mesh
  readonly rivals: Rivals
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
  /** Where this node's chain ended when it last agreed with each neighbour's. */
  readonly #agreedAt = new WeakMap<Neighbour, string>()
  readonly #beingAsked = new Set<Neighbour>()
  readonly #answeredKeys = new Set<string>()
  /** The system cores in this store that the base has left, by key. */
  #left = new Map<string, Manifest>()
  #pointer: { key: string; sinceMs: number } | undefined
  #pollAtMs = 0

  constructor(parts: ExchangeParts) {
    const { certificates, loops, mesh, terms } = parts
    this.#parts = parts
    mesh.answerers.handOver = async ({ from, isOffer }, neighbour) => {
      if (isOffer && this.#ends().has(from)) await this.#fetch(neighbour, from)
      return { certificates: certificates.knownFrom(from).slice(0, MAX_CERTIFICATES) }
    }
    loops.start('signing hand-overs', () => this.#sign(), terms.changed, certificates.changed)
    loops.start('gathering hand-overs', async () => this.#gather(), mesh.met, this.#wanted)
  }

  /** Whether some neighbour has been asked what comes after the end of the chain from `key`. */
  hasAskedAfter(key: string): boolean {
    return this.#answeredKeys.has(this.#parts.certificates.endFrom(key))
  }

  get isAsking(): boolean {
    return this.#beingAsked.size > 0
  }

  /**
   * Has the indexers fetch this node's signatures on the hand-over from `key`, since it may be stopped before they
   * next ask. True once one of them holds a majority's.
   */
  async offer(key: string): Promise<boolean> {
    const { mesh, store } = this.#parts
    const offers = mesh.upstream.map(async (neighbour) => {
      const [first] =
        (await neighbour.ask('handOver', { from: key, isOffer: true }, ANSWER_MS))?.certificates ?? []
      const held = first && check(store.memory.subnet, first)
      if (held?.from !== key || !held.isComplete) throw new Error('It lacks the certificate')
      return true
    })
    return Promise.any(offers).catch(() => false)
  }

  /** A writer's block names this key, which suggests that the indexers have changed. */
  lookInto(key: string): void {
    this.#pointer = { key, sinceMs: Date.now() }
    this.#answeredKeys.clear()
    this.#pollNow()
  }

  /**
   * A signer names the next term that it has been in. One that was away may know only a later one, which the
   * others then sign too.
   */
  async #sign(): Promise<undefined> {
    const { certificates, founderManifest, store, terms } = this.#parts
    const { subnet } = store.memory
    const { present } = terms
    if (!present) return
    const { systems } = await terms.oldViews()
    if (present !== terms.present) return
    this.#left = new Map(systems.map(({ key, manifest }) => [toHex(key), manifest]))

    for (const [from, manifest] of [...this.#left, [subnet, founderManifest] as const]) {
      if (!manifest || certificates.endFrom(from) !== from) continue
      const proposed = certificates.knownFrom(from)
      const signed = terms.entered
        .filter(({ startLength }) => startLength > (manifest.prologue?.length ?? 0))
        .filter((term, at) => at === 0 || proposed.some((each) => isSameTerm(each, term)))
        .flatMap((term) => signHandOver(subnet, manifest, term, store.writer.keyPair) ?? [])
      if (await certificates.add(from, signed, terms.entered)) void this.offer(from)
    }
    this.#pollNow()
  }

  #pollNow(): void {
    this.#pollAtMs = 0
    this.#wanted.fire()
  }

  #origins(): Set<string> {
    return new Set([this.#parts.store.memory.subnet, this.#parts.rivals.anchor])
  }

  /** Where each chain that matters ends. When nothing is missing, that is the present term alone. */
  #ends(): Set<string> {
    const { certificates, terms } = this.#parts
    const starts = [...this.#origins(), terms.present?.systemKey, this.#pointer?.key, ...this.#left.keys()]
    return new Set(starts.filter((key) => key !== undefined).map((key) => certificates.endFrom(key)))
  }

  #gather(): number {
    const { mesh, rivals, store, terms, now } = this.#parts
    const isDue = Date.now() >= this.#pollAtMs || this.#pollAtMs > Date.now() + POLL.maxMs
    const ends = this.#ends()
    const signers = [...ends].flatMap((key) => this.#left.get(key)?.signers ?? [])
    const writerKeys = signers.map(({ publicKey }) => toHex(coreKeyOf(store.cores, publicKey)))
    for (const neighbour of mesh.neighbours) {
      const mayKnow = () =>
        !terms.present ||
        rivals.isShownBy(neighbour.address) ||
        mesh.upstream.includes(neighbour) ||
        writerKeys.includes(neighbour.writerKey ?? '')
      if (!this.#greeted.has(neighbour) || (isDue && mayKnow())) void this.ask(neighbour)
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

  /** Gathers what that neighbour has to add. */
  async ask(neighbour: Neighbour): Promise<void> {
    if (this.#beingAsked.has(neighbour)) return
    this.#beingAsked.add(neighbour)
    const { certificates } = this.#parts
    const asked = new Set<string>()
    const next = () => [...this.#ends()].find((key) => !asked.has(key))
    for (let from = next(); from !== undefined; from = next()) {
      asked.add(from)
      if ((await this.#fetch(neighbour, from)) < MAX_CERTIFICATES) asked.add(certificates.endFrom(from))
    }
    await this.#compare(neighbour).catch(() => {})
    this.#beingAsked.delete(neighbour)
    for (const key of asked) this.#answeredKeys.add(key)
    this.answered.fire()
  }

  /** Gives the number of certificates that it had. */
  async #fetch(neighbour: Neighbour, from: string): Promise<number> {
    const { certificates, terms } = this.#parts
    // A peer of the first release has no answer, which is as good as an empty one.
    const offered = (await neighbour.ask('handOver', { from, isOffer: false }, ANSWER_MS))?.certificates ?? []
    // A store that cannot be written stops the node at Autobase's next write.
    await certificates.add(from, offered, terms.entered).catch(() => {})
    return offered.length
  }

  /** A neighbour on another chain has nothing to add to this one's end, so the two are compared from the start. */
  async #compare(neighbour: Neighbour): Promise<void> {
    const { certificates, rivals, terms } = this.#parts
    const end = certificates.endFrom(rivals.anchor)
    if (this.#agreedAt.get(neighbour) === end) return
    const chains: Checked[][] = []
    for (const origin of this.#origins()) {
      const chain = await this.#chainOf(neighbour, origin)
      if (!chain) return
      await certificates.add(origin, chain, terms.entered)
      chains.push(chain)
    }
    await rivals.weigh(neighbour.address, chains)
    if (!rivals.isShownBy(neighbour.address)) this.#agreedAt.set(neighbour, end)
  }

  /** Undefined if it stops answering. */
  async #chainOf(neighbour: Neighbour, origin: string): Promise<Checked[] | undefined> {
    const chain: Checked[] = []
    for (let from = origin; chain.length < MAX_LINKS; ) {
      const answer = await neighbour.ask('handOver', { from, isOffer: false }, ANSWER_MS)
      if (!answer) return undefined
      for (const certificate of answer.certificates) {
        const link = check(this.#parts.store.memory.subnet, certificate)
        if (link?.from !== from || !link.isComplete) return chain
        chain.push(link)
        from = link.systemKey
      }
      if (answer.certificates.length < MAX_CERTIFICATES) break
    }
    return chain
  }
}
