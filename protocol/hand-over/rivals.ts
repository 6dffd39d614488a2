// A retired majority keeps its keys, and can sign a second chain of certificates. Nothing in the two chains tells
// which is true. So a node stays on the one that it is on, enters neither, and says so until its user gives it a
// checkpoint: the key of a term, from somebody whom that user trusts.
import type { Address } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Logger } from '../api/node.ts'
import type { Store } from '../store/store.ts'
import type { Checked } from './certificate.ts'
import type { Certificates } from './certificates.ts'
import type { Terms } from './terms.ts'

const MAX_RIVALS = 256

const ADVICE =
  'Ask somebody whom you trust for the checkpoint that their /stats shows, and start this node with --checkpoint.'
const RIVALRY = `Earlier indexers have signed two histories of this subnet, and this node cannot tell which is true. ${ADVICE}`
const NOT_FOUND =
  'No peer has sent the state that --checkpoint names yet. If that lasts, check it against /stats on a node that is in sync.'
const ASTRAY =
  'This store follows another history of the subnet than the one that --checkpoint names. ' +
  'Keep it for its files, and join again on a new store, with the recovery phrase and that checkpoint.'

interface RivalParts {
  readonly certificates: Certificates
  readonly log: Logger
  readonly store: Store
  readonly terms: Terms
  fail(error: unknown): void
}

export class Rivals {
  /** Where a new peer's walk along the certificates starts. */
  readonly anchor: string
  readonly #parts: RivalParts
  /** The keys along each chain, by who showed it. They outlast the connection, and are neither stored nor passed on. */
  readonly #chains = new Map<Address, readonly string[]>()
  #hasWarned = false

  constructor(parts: RivalParts) {
    const { checkpoint, subnet } = parts.store.memory
    this.#parts = parts
    this.anchor = checkpoint ?? subnet
  }

  /** What goes with every answer from this node's state. */
  get warning(): string | undefined {
    return this.#standing().length > 0 ? RIVALRY : undefined
  }

  /** Why a new peer has no state yet, if the reason lies here. */
  get obstacle(): string | undefined {
    if (this.isDisputed(this.anchor)) return RIVALRY
    return this.anchor === this.#parts.store.memory.subnet ? undefined : NOT_FOUND
  }

  /** Whether two chains lead on from that key to different ends. */
  isDisputed(key: string): boolean {
    return this.#standing().some((keys) => keys.includes(key))
  }

  isShownBy(address: Address): boolean {
    return this.#chains.has(address)
  }

  /** Takes a neighbour's whole chains, each from the subnet's key or from the checkpoint. */
  async weigh(shownBy: Address, chains: readonly (readonly Checked[])[]): Promise<void> {
    let rival: string[] | undefined
    for (const chain of chains) rival = (await this.#rivalIn(chain)) ?? rival
    if (!rival) this.#chains.delete(shownBy)
    else if (this.#chains.size < MAX_RIVALS) this.#chains.set(shownBy, rival)

    if (!rival || this.#hasWarned) return
    this.#hasWarned = true
    this.#parts.log.warn(RIVALRY)
  }

  /** The keys along a chain that stands against this node's. One that alone has the checkpoint is taken instead. */
  async #rivalIn(chain: readonly Checked[]): Promise<string[] | undefined> {
    const { certificates, terms, fail } = this.#parts
    const origin = chain[0]?.from
    if (!origin) return undefined
    const theirs = [origin, ...chain.map(({ systemKey }) => systemKey)]
    if (!this.#stands(theirs)) return undefined
    const ours = certificates.keysFrom(origin)
    if (ours.includes(this.anchor) || !theirs.includes(this.anchor)) return theirs

    const present = terms.present?.systemKey
    if (present && ours.includes(present) && !theirs.includes(present)) {
      fail(new SuretyError('wrong_subnet', ASTRAY))
      return theirs
    }
    await certificates.replaceWith(chain)
    return undefined
  }

  /** Honest signers may skip a term, so chains that part and meet again agree. */
  #stands(theirs: readonly string[]): boolean {
    const { certificates } = this.#parts
    const [origin = '', end = origin] = [theirs[0], theirs.at(-1)]
    const ours = certificates.keysFrom(origin)
    const isRefuted = ours.includes(this.anchor) && !theirs.includes(this.anchor)
    return !isRefuted && ours.at(-1) !== certificates.endFrom(end)
  }

  #standing(): (readonly string[])[] {
    return [...this.#chains.values()].filter((keys) => this.#stands(keys))
  }
}
