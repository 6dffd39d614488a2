// What the peers of a subnet do to keep each other reachable: they relay, dial back, and say whom they lack.
import { type Address, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { type Indexer, writersOf } from '../../contract/membership/subnet.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import type { Reachability } from '../api/node.ts'
import type { NodeSettings } from '../api/settings.ts'
import { TokenBucket, within } from '../async/waiting.ts'
import type { Replica } from '../node/replica.ts'
import type { Neighbour } from './neighbour.ts'
import { type SwarmNetwork, VISIT_MS } from './network.ts'
import { MAX_UNLINKED } from './questions.ts'

const RELAY_CHECK_MS = 1000
export const ABOUT_MS = 3000
const LISTEN_MS = 5000
/** One peer's failure to dial may be its own fault. */
const DIALLERS = 2

type RelaySettings = Pick<NodeSettings, 'relay' | 'relayLimit'>

/** Two indexers or candidates that need a link, and have none. */
export type MissingLink = readonly [Address, Address]

export class Connectivity {
  readonly #replica: Replica
  readonly #network: SwarmNetwork
  /** Each dial takes a DHT node of its own. */
  readonly #dialLimit = new TokenBucket({ burst: 8, perSecond: 0.5 })

  constructor(replica: Replica, network: SwarmNetwork, settings: RelaySettings) {
    this.#replica = replica
    this.#network = network
    const { mesh, env, loops } = replica
    mesh.answerers.about = async () => ({
      knownRules: env.knownRules,
      unlinked: this.#unlinked().slice(0, MAX_UNLINKED),
      relay: network.relay && toHex(network.relay.keyPair.publicKey)
    })
    mesh.answerers.dial = async (_, asker) => {
      if (network.isClosed || !this.#dialLimit.take()) return undefined
      const isDialable = (await network.addressOf(publicKeyOf(asker.address))) !== undefined
      // Without the DHT, the failure is our own.
      return isDialable || network.dht.toArray().length > 0 ? { isDialable } : undefined
    }

    if (!network.isRemote) return
    const { relayFinder } = network
    for (const signal of [mesh.rerouted, network.recovered]) signal.listen(() => relayFinder.hurry())
    loops.repeat('relay search', RELAY_CHECK_MS, () => relayFinder.tend(() => this.#indexersRelays()))
    loops.repeat('relay', RELAY_CHECK_MS, () => this.#relayIfOpen(settings))
  }

  /** The bytes relayed for others since this node's relay started; null if it runs none. */
  get relayedBytes(): number | null {
    return this.#network.relay?.relayedBytes ?? null
  }

  async reachability(): Promise<Reachability> {
    const dialable = await this.#haveOthersDial()
    const found = { nat: this.#nat(), relay: this.#network.relayFinder.key ?? null, dialable }
    return { ...found, problem: dialable === false ? this.#whyUndialable(found) : null }
  }

  /** As far as this node and those that it is linked to can tell. */
  async missingLinks(): Promise<MissingLink[]> {
    const { mesh, store } = this.#replica
    const reports = this.#writers().map(async (writer) => {
      const isSelf = writer.writerKey === store.writer.key
      const unlinked = isSelf
        ? this.#unlinked()
        : (await mesh.linkTo(writer)?.ask('about', {}, ABOUT_MS))?.unlinked
      return (unlinked ?? []).map((other) => [writer.address, other].sort() as [Address, Address])
    })
    const links = (await Promise.all(reports)).flat()
    return [...new Map(links.map((link) => [link.join(), link])).values()]
  }

  #writers(): Indexer[] {
    const { current } = this.#replica.final
    return current ? writersOf(current.terms) : []
  }

  #unlinked(): Address[] {
    const { mesh, store } = this.#replica
    const lacks = (writer: Indexer) => writer.writerKey !== store.writer.key && !mesh.linkTo(writer)
    return this.#writers()
      .filter(lacks)
      .map(({ address }) => address)
  }

  async #indexersRelays(): Promise<string[]> {
    const answers = this.#writers().map((writer) =>
      this.#replica.mesh.linkTo(writer)?.ask('about', {}, ABOUT_MS)
    )
    const own = this.#network.relay ? [toHex(this.#network.relay.keyPair.publicKey)] : []
    return [...own, ...(await Promise.all(answers)).flatMap((answer) => answer?.relay ?? [])]
  }

  #relayIfOpen({ relay, relayLimit }: RelaySettings): Promise<void> {
    const { mesh, store } = this.#replica
    const isWanted = (relay ?? mesh.isIndexer) && this.#nat() === 'open'
    if (!isWanted) return this.#network.stopRelay()
    return this.#network.startRelay(keyPair(store.identity.derive(`relay ${store.writer.key}`)), relayLimit)
  }

  #nat(): Reachability['nat'] {
    const { dht } = this.#network
    if (dht.remoteAddress()) return 'open'
    if (dht.host === null) return 'unknown'
    return dht.randomized ? 'random' : 'consistent'
  }

  async #haveOthersDial(): Promise<boolean | null> {
    const { mesh } = this.#replica
    if (this.#network.isClosed) return null
    await within(LISTEN_MS, this.#network.swarm.listen())
    const diallers = [...new Set([...mesh.upstream, ...mesh.neighbours])].slice(0, DIALLERS)
    let hasFailed = false
    const ask = async (neighbour: Neighbour) => {
      const answer = await neighbour.ask('dial', {}, VISIT_MS + ABOUT_MS)
      hasFailed ||= answer?.isDialable === false
      return answer?.isDialable || Promise.reject()
    }
    return Promise.any(diallers.map(ask)).catch(() => (hasFailed ? false : null))
  }

  #whyUndialable({ nat, relay }: Pick<Reachability, 'nat' | 'relay'>): string {
    const forward = 'forward a UDP port to this machine and give it with --port'
    const failed = 'A peer tried to dial this node, and could not.'
    if (nat === 'open') {
      const advice = this.#network.choice.reachable ? ', or leave out --reachable' : ''
      return `${failed} Let UDP port ${this.#network.dht.address()?.port} through the firewall and the router${advice}.`
    }
    if (relay) return `${failed} Its relay did not help. Check that the firewall lets UDP out, or ${forward}.`
    const router = nat === 'random' ? 'It is behind a symmetric NAT' : 'Its router or firewall is in the way'
    return `${failed} ${router}, and no relay was found. Run a node with --relay 1 at a public address, or ${forward}.`
  }
}
