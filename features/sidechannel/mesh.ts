// Every joined channel on every connection, and the topics under which their peers find each other.
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { messageOf, type Network } from '../../protocol/index.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Connection, Discovery } from '../../runtime/holepunch/swarm.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { Channel, type Membership, type Surroundings } from './channel.ts'
import { readInvite, readWelcome, type Welcome } from './credentials.ts'
import { type Frame, memberOf } from './frame.ts'
import { MAX_NAME_LENGTH, topicOf } from './names.ts'
import { Neighbour } from './neighbour.ts'
import { inviteProblem, rulesOf, welcomeProblem } from './rules.ts'
import { MAX_CHANNELS, type Settings } from './settings.ts'
import { Miner } from './work.ts'

const MAX_SEEN_FRAMES = 20_000
const MAX_MUTED_CHANNELS = 1024

interface MeshListener extends Pick<Surroundings, 'welcomed' | 'gainedNeighbour' | 'trace'> {
  delivered(channel: Channel, frame: Frame): void
  openRequested(target: Membership, via: Channel, frame: Frame): void
}

/** The latest frames, by author as well as id, so that nobody can use up another's id. */
export class SeenFrames {
  readonly #ids = new Cache<string, true>({ maxSize: MAX_SEEN_FRAMES })

  has({ from, id }: Frame): boolean {
    return this.#ids.has(from + id)
  }

  add({ from, id }: Frame): void {
    this.#ids.set(from + id, true)
  }
}

export class Mesh {
  readonly self: string
  readonly #network: Pick<Network, 'swarm' | 'onConnection'>
  readonly #settings: Settings
  readonly #listener: MeshListener
  readonly #around: Surroundings
  readonly #channels = new Map<string, Channel>()
  /** Channels that were left, but whose links must stay open in case they are joined again. */
  readonly #muted = new Map<string, Channel>()
  readonly #discoveries = new Map<Channel, Discovery>()
  readonly #neighbours = new Set<Neighbour>()

  constructor(
    network: Pick<Network, 'swarm' | 'onConnection'>,
    keyPair: KeyPair,
    settings: Settings,
    listener: MeshListener
  ) {
    this.self = toHex(keyPair.publicKey)
    this.#network = network
    this.#settings = settings
    this.#listener = listener
    this.#around = {
      ...listener,
      keyPair,
      self: this.self,
      settings,
      miner: new Miner(),
      seen: new SeenFrames(),
      accept: (channel, frame, neighbour) => this.#accept(channel, frame, neighbour)
    }
    network.onConnection((connection) => this.#connect(connection))
  }

  get channels(): ReadonlyMap<string, Channel> {
    return this.#channels
  }

  get connectionCount(): number {
    return this.#neighbours.size
  }

  /** Throws unless this node may be on the channel with what it holds. */
  check({ name, invite, welcome }: Membership): void {
    const rules = rulesOf(this.#settings, this.self, name, invite)
    const badInvite = invite && inviteProblem(rules, invite, this.self, Date.now())
    if (badInvite) throw new SuretyError('invalid_invite', `The invite to ${quoted(name)} ${badInvite}.`)
    const badWelcome = welcome && welcomeProblem(rules, welcome)
    if (badWelcome) throw new SuretyError('invalid_welcome', `The welcome to ${quoted(name)} ${badWelcome}.`)
    if (rules.isInviteOnly && !invite && !rules.inviters.includes(this.self)) {
      const remedy = `Ask an inviter to run /sc_invite with --pubkey ${this.self}, and pass that as --invite.`
      throw new SuretyError('invite_required', `${quoted(name)} is invite-only. ${remedy}`)
    }
  }

  /** Joins, or else gives the joined channel of that name the invite and welcome. */
  join(membership: Membership): Channel {
    this.check(membership)
    const joined = this.#channels.get(membership.name)
    if (joined) {
      const { invite, welcome } = joined.membership
      if (invite?.sig !== membership.invite?.sig || welcome?.sig !== membership.welcome?.sig) {
        joined.renew(membership)
      }
      return joined
    }
    if (this.#channels.size >= MAX_CHANNELS) {
      throw new SuretyError('too_many_channels', `A node is on ${MAX_CHANNELS} channels at most. Leave one.`)
    }

    const left = membership.key === undefined ? this.#muted.get(membership.name) : undefined
    if (left) this.#muted.delete(left.name)
    const channel = new Channel(membership, this.#around, left)
    this.#channels.set(channel.name, channel)
    for (const neighbour of this.#neighbours) channel.links.attach(neighbour)
    if (this.#settings.sidechannelDiscovery) this.#discover(channel).catch(this.#traceFailure)
    return channel
  }

  leave(name: string): void {
    const channel = this.#channels.get(name)
    if (!channel) return
    this.#channels.delete(name)
    channel.mute()
    for (const neighbour of this.#neighbours) channel.links.detach(neighbour)
    // No Intercom peer is on a secret channel.
    if (channel.membership.key === undefined) this.#keepMuted(channel)
    else channel.links.close()
    this.#discoveries.get(channel)?.destroy().catch(this.#traceFailure)
    this.#discoveries.delete(channel)
  }

  /** The topics end with the swarm. */
  async close(): Promise<void> {
    this.#around.miner.close()
    await Promise.allSettled([...this.#neighbours].map((neighbour) => neighbour.finish()))
    this.#discoveries.clear()
    for (const name of this.#channels.keys()) this.leave(name)
    for (const { links } of this.#muted.values()) links.close()
  }

  #keepMuted(channel: Channel): void {
    this.#muted.set(channel.name, channel)
    for (const [name, { links }] of this.#muted) if (links.isEmpty) this.#muted.delete(name)
    const [oldest = channel] = this.#muted.values()
    if (this.#muted.size <= MAX_MUTED_CHANNELS) return
    this.#muted.delete(oldest.name)
    oldest.links.close()
  }

  readonly #traceFailure = (error: unknown) => this.#listener.trace(`discovery: ${messageOf(error)}`)

  async #discover(channel: Channel): Promise<void> {
    const discovery = this.#network.swarm.join(topicOf(channel.name, channel.membership.key))
    this.#discoveries.set(channel, discovery)
    await discovery.flushed()
    // Two peers that join at the same moment each look before the other has announced itself.
    if (this.#discoveries.has(channel) && channel.audience.length === 0) await discovery.refresh()
  }

  #connect(connection: Connection): void {
    if (connection.destroyed) return
    const neighbour = new Neighbour(connection, this.#settings)
    this.#neighbours.add(neighbour)
    connection.once('close', () => this.#neighbours.delete(neighbour))
    for (const channel of this.#channels.values()) channel.links.attach(neighbour)
  }

  #accept(channel: Channel, frame: Frame, neighbour: string): string | undefined {
    const { message } = frame
    if (memberOf(message, 'control') !== 'open_channel' || !this.#settings.sidechannelAllowRemoteOpen) {
      this.#listener.delivered(channel, frame)
      return undefined
    }

    const target = memberOf(message, 'channel')
    const name = typeof target === 'string' ? target.trim() : ''
    if (name === '' || name.length > MAX_NAME_LENGTH) return 'an open request without a channel'
    const rules = this.#channels.get(name)?.rules ?? rulesOf(this.#settings, this.self, name)
    const shownInvite = memberOf(message, 'invite')
    const shownWelcome = memberOf(message, 'welcome') ?? memberOf(shownInvite, 'welcome')

    let welcome: Welcome | undefined
    if (shownWelcome || rules.needsWelcome) {
      welcome = readWelcome(shownWelcome)
      if (!welcome || welcomeProblem(rules, welcome)) return "an open request without the owner's welcome"
    }
    if (rules.isInviteOnly && !rules.inviters.includes(neighbour)) {
      const invite = readInvite(shownInvite)
      if (!invite || inviteProblem(rules, invite, neighbour, Date.now())) return 'an uninvited open request'
    }
    this.#listener.openRequested({ name, welcome }, channel, frame)
    return undefined
  }
}
