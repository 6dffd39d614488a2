// The sidechannels of a running node: joining, leaving and sending, and what its readers are told.
import { isRecord } from '../../contract/kernel/schema.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { messageOf, type Node, type Notice } from '../../protocol/index.ts'
import { Activity } from './activity.ts'
import type { Channel, Membership } from './channel.ts'
import { ACTIVITY_CHANNELS, authorOf, messageNotice, messageSentence } from './deliveries.ts'
import { type Frame, memberOf } from './frame.ts'
import { type Entrance, Memberships } from './memberships.ts'
import { Mesh } from './mesh.ts'
import { ENTRY_CHANNEL } from './names.ts'
import { Presence } from './presence.ts'
import { MAX_CHANNELS, type Settings } from './settings.ts'

/** There is no history, so a message to a channel just joined waits this long for somebody to hear it. */
const FIRST_NEIGHBOUR_MS = 3000
/** Strangers' open requests leave room for the operator's own channels. */
const MAX_CHANNELS_FOR_AUTO_JOIN = MAX_CHANNELS / 2

export class Sidechannels {
  readonly settings: Settings
  readonly mesh: Mesh
  readonly memberships: Memberships
  readonly activity: Activity
  readonly presence: Presence
  readonly #node: Node
  readonly #firstNeighbours = new WeakMap<Channel, { arrived: Promise<void>; arrive(): void }>()
  readonly #shownWelcomes = new WeakMap<Channel, unknown>()

  constructor(node: Node, settings: Settings) {
    const { keyPair } = node.identity
    this.#node = node
    this.settings = settings
    this.mesh = new Mesh(node.network, keyPair, settings, {
      delivered: (channel, frame) => this.#deliver(channel, frame),
      openRequested: (target, via, frame) => this.#openRequested(target, via, frame),
      welcomed: ({ membership }) => {
        if (this.memberships.has(membership.name)) this.memberships.remember(membership).catch(this.#warn)
      },
      gainedNeighbour: (channel) => {
        this.#firstNeighbours.get(channel)?.arrive()
        this.activity.gainedNeighbour(channel.name)
      },
      trace: (message) => node.log[settings.sidechannelDebug ? 'warn' : 'debug'](`sidechannel ${message}`)
    })
    this.memberships = new Memberships(node.local('sidechannels'), settings, this.mesh.self)
    this.activity = new Activity(node, this.mesh, settings.sidechannelActivity)
    this.presence = new Presence(node.network, {
      keyPair,
      subnet: node.subnet,
      freeBytes: () => freeBytes(node)
    })
  }

  async open(): Promise<this> {
    for (const channel of [{ name: ENTRY_CHANNEL }, ...(await this.memberships.load())]) {
      // An invite that has run out must not keep the node from starting.
      await this.#enter({ channel }).catch(this.#warn)
    }
    return this
  }

  async close(): Promise<void> {
    this.presence.close()
    await Promise.all([this.activity.close(), this.mesh.close()])
  }

  async join(entrance: Entrance): Promise<Channel> {
    const channel = await this.#enter(entrance)
    await this.activity.subscribe(channel.name)?.begin()
    return channel
  }

  /** False for the entry channel, and for one that was not joined. */
  async leave(name: string): Promise<boolean> {
    if (name === ENTRY_CHANNEL) return false
    const isLeaving = this.mesh.channels.has(name) && !this.activity.isBroadcasting(name)
    if (isLeaving) this.mesh.leave(name)
    const [wasRemembered] = await Promise.all([
      this.memberships.forget(name),
      this.activity.unsubscribe(name)
    ])
    if (isLeaving || wasRemembered) this.#node.notify({ type: 'sidechannel_left', channel: name })
    return isLeaving || wasRemembered
  }

  /** Joins first. Messages leave in the order of the calls, since all wait for the same thing. */
  async send(entrance: Entrance, message: unknown): Promise<{ id: string; neighbours: number }> {
    const channel = this.#link(this.memberships.complete(entrance))
    const sent = Promise.resolve(this.#firstNeighbours.get(channel)?.arrived).then(() =>
      channel.send(message)
    )
    const [result] = await Promise.all([sent, this.memberships.remember(channel.membership)])
    return result
  }

  readonly #warn = (error: unknown) => this.#node.log.warn(`Sidechannels: ${messageOf(error)}`)

  async #enter(entrance: Entrance): Promise<Channel> {
    const channel = this.#link(this.memberships.complete(entrance))
    await this.memberships.remember(channel.membership)
    return channel
  }

  #link(membership: Membership): Channel {
    // A stranger's open request must not stand in the way of the secret channel of that name.
    if (this.mesh.channels.get(membership.name)?.membership.key !== membership.key)
      this.mesh.leave(membership.name)
    const channel = this.mesh.join(membership)
    this.activity.subscribe(channel.name)
    if (!this.#firstNeighbours.has(channel)) {
      let arrive = () => {}
      const arrived = new Promise<void>((resolve) => {
        arrive = resolve
      })
      this.#firstNeighbours.set(channel, { arrived, arrive })
      setTimeout(
        arrive,
        channel.audience.length > 0 ? 0 : this.#node.networkTimeoutMs(FIRST_NEIGHBOUR_MS)
      ).unref()
    }
    return channel
  }

  #tell(notice: Notice, text: string): void {
    this.#node.notify(this.settings.sidechannelQuiet ? notice : { ...notice, text })
  }

  #deliver(channel: Channel, frame: Frame): void {
    // Anybody on any subnet may write on these. A subscription delivers them from the log instead.
    if (ACTIVITY_CHANNELS.includes(channel.name)) return
    const welcome = memberOf(frame.message, 'control') === 'welcome' && memberOf(frame.message, 'welcome')
    let welcomeText: string | undefined
    if (isRecord(welcome)) {
      // The owner sends it at every reconnection.
      welcomeText = String(memberOf(welcome.payload, 'text') ?? welcome.text)
      if (this.#shownWelcomes.get(channel) === welcomeText) return
      this.#shownWelcomes.set(channel, welcomeText)
    }
    this.#tell(messageNotice(channel.name, frame), messageSentence(channel.name, frame, welcomeText))
  }

  #openRequested(target: Membership, via: Channel, frame: Frame): void {
    const { name } = target
    if (this.mesh.channels.has(name) || this.memberships.has(name) || ACTIVITY_CHANNELS.includes(name)) return
    const joined = this.settings.sidechannelAutoJoin === true && this.#autoJoin(target)
    this.#tell(
      { type: 'sidechannel_open_requested', channel: name, via: via.name, from: frame.from, joined },
      `${authorOf(frame)} opened the channel ${quoted(name)}. ${joined ? 'Joined it.' : '/sc_join joins it.'}`
    )
  }

  #autoJoin({ name, welcome }: Membership): boolean {
    if (this.mesh.channels.size >= MAX_CHANNELS_FOR_AUTO_JOIN) return false
    try {
      this.#link(this.memberships.complete({ channel: { name }, welcome }))
      return true
    } catch {
      return false // it is invite-only, and this node has no invite
    }
  }
}

/** Null unless this node hosts. */
async function freeBytes(node: Node): Promise<number | null> {
  const status = await node.run({ op: 'host_status' }).catch(() => undefined)
  const free = memberOf(status?.data, 'hosting') && memberOf(status?.data, 'free_bytes')
  return typeof free === 'number' ? free : null
}
