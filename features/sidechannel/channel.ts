// One joined channel: which frames it accepts, whom it passes them to, and how it writes its own.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped, quoted } from '../../contract/kernel/words.ts'
import { messageOf, pause, Semaphore } from '../../protocol/index.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import { type Invite, readInvite, readWelcome, type Welcome } from './credentials.ts'
import {
  decodeFrame,
  encodeFrame,
  type Frame,
  isAuthentic,
  MAX_TTL,
  memberOf,
  newFrameId,
  signedPart
} from './frame.ts'
import { signJson } from './json.ts'
import { Links } from './links.ts'
import { seal, unseal, wireName } from './names.ts'
import type { Link } from './neighbour.ts'
import { inviteProblem, type Rules, rulesOf, welcomeProblem } from './rules.ts'
import type { Settings } from './settings.ts'
import { hasWork, type Miner } from './work.ts'

/** Room for the proof of work, and for the key that a relay adds. */
const FRAME_MARGIN_BYTES = 128
/** Neighbours that arrive this close together get the same greeting, so none can make us mine at will. */
const GREETING_REUSE_MS = 2000
const ROOM_POLL_MS = 100
/** A sender's other work may be waiting behind a message, so neighbours that lag cannot hold one for ever. */
const MAX_ROOM_WAIT_MS = 30_000

/** What a node keeps of a channel over a restart. */
export interface Membership {
  readonly name: string
  /** Derived from the secret, where the channel has one. */
  readonly key?: string | undefined
  readonly invite?: Invite | undefined
  readonly welcome?: Welcome | undefined
}

/** What a channel needs of the node's other channels, and tells them. */
export interface Surroundings {
  readonly keyPair: KeyPair
  readonly self: string
  readonly settings: Settings
  readonly miner: Miner
  readonly seen: { has(frame: Frame): boolean; add(frame: Frame): void }
  /** Acts on a frame that has passed every check. Returns why not, if it is not to be relayed either. */
  accept(channel: Channel, frame: Frame, neighbour: string): string | undefined
  welcomed(channel: Channel): void
  gainedNeighbour(channel: Channel): void
  trace(message: string): void
}

export class Channel {
  readonly links: Links
  readonly counts = { sent: 0, received: 0, relayed: 0, dropped: 0 }
  readonly #around: Surroundings
  readonly #wireName: string
  #membership: Membership
  #rules: Rules
  #hasLeft = false
  /** Frames are written one at a time, so that they leave in order. */
  readonly #turn = new Semaphore(1)
  readonly #greetings = new Map<string, { frame: Promise<Uint8Array>; staleAtMs: number }>()

  /** Takes over from `left`: its links, and the welcome that their neighbours send only once. */
  constructor(membership: Membership, around: Surroundings, left?: Channel) {
    this.#around = around
    this.#membership = { ...membership, welcome: membership.welcome ?? left?.membership.welcome }
    this.#rules = rulesOf(around.settings, around.self, membership.name, membership.invite)
    this.#wireName = wireName(membership.name, membership.key)
    const listener = {
      opened: (link: Link) => this.#opened(link),
      received: (link: Link, bytes: Uint8Array) => {
        const problem = this.#receive(link, bytes)
        this.counts[problem === undefined ? 'received' : 'dropped']++
        if (problem) around.trace(`${this.name}: dropped a frame from ${link.neighbour.key}: ${problem}`)
      }
    }
    this.links = left?.links ?? new Links(this.#wireName, listener)
    this.links.listener = listener
    for (const link of this.links.open) this.#opened(link)
  }

  get name(): string {
    return this.#membership.name
  }

  get membership(): Membership {
    return this.#membership
  }

  get rules(): Rules {
    return this.#rules
  }

  get isWelcomed(): boolean {
    return !this.#rules.needsWelcome || this.#membership.welcome !== undefined
  }

  get mayWrite(): boolean {
    return !this.#rules.isOwnerWrite || this.#rules.owner === this.#around.self
  }

  /** The neighbours that may hear this channel. */
  get audience(): Link[] {
    return this.links.open.filter((link) => this.#isAuthorised(link))
  }

  /** Takes a new invite or welcome, which the caller has checked, and shows it to the neighbours. */
  renew(membership: Membership): void {
    this.#membership = membership
    this.#rules = rulesOf(this.#around.settings, this.#around.self, membership.name, membership.invite)
    this.#greetings.clear()
    for (const link of this.links.open) this.#opened(link)
  }

  /** From now on it sends, delivers and relays nothing, and only notes the invites and welcomes that it is shown. */
  mute(): void {
    this.#hasLeft = true
  }

  /** Resolves, at the neighbours' pace, with the frame's id and how many of them it was handed to. */
  async send(message: unknown): Promise<{ id: string; neighbours: number }> {
    if (!this.mayWrite) {
      throw new SuretyError('not_authorized', `Only the owner of ${quoted(this.name)} may write there.`)
    }
    const giveUpAtMs = Date.now() + MAX_ROOM_WAIT_MS
    const { id, deliveries } = await this.#turn.run(() => this.#handOut(message, giveUpAtMs))
    const neighbours = (await Promise.all(deliveries)).filter(Boolean).length
    if (neighbours === 0) this.#requireJoined()
    this.counts.sent++
    return { id, neighbours }
  }

  async #handOut(
    message: unknown,
    giveUpAtMs: number
  ): Promise<{ id: string; deliveries: Promise<boolean>[] }> {
    this.#requireJoined()
    const { id, bytes } = await this.#write(message, this.#membership.invite)
    const wouldDrop = ({ neighbour }: Link) => neighbour.outgoing.wouldDrop(bytes.length)
    for (; ; await pause(ROOM_POLL_MS)) {
      this.#requireJoined()
      const { audience } = this
      // Neighbours that lag are passed over only for the sake of others.
      if (audience.length === 0 || !audience.every(wouldDrop)) {
        return { id, deliveries: audience.map((link) => link.neighbour.outgoing.deliver(link, bytes)) }
      }
      if (Date.now() < giveUpAtMs) continue
      throw new SuretyError(
        'busy',
        `Every neighbour on ${quoted(this.name)} is far behind. The message was not sent.`
      )
    }
  }

  #requireJoined(): void {
    if (!this.#hasLeft) return
    throw new SuretyError('not_found', `This node left ${quoted(this.name)} before the message was sent.`)
  }

  #isAuthorised({ neighbour, invited }: Link): boolean {
    const { isInviteOnly, inviters } = this.#rules
    if (!isInviteOnly || inviters.includes(neighbour.key)) return true
    return invited !== undefined && invited.expiresAt > Date.now() && inviters.includes(invited.inviterPubKey)
  }

  get #maxBytes(): number {
    const { sidechannelMaxBytes, sidechannelRateBytes, sidechannelRateBurst } = this.#around.settings
    return sidechannelRateBytes > 0
      ? Math.min(sidechannelMaxBytes, sidechannelRateBurst)
      : sidechannelMaxBytes
  }

  async #write(plain: unknown, invite?: Invite): Promise<{ id: string; bytes: Uint8Array }> {
    const { self: from, keyPair, miner, seen } = this.#around
    const { key } = this.#membership
    const ts = Date.now()
    const id = newFrameId(from, ts)
    const message = key === undefined ? plain : seal({ id, from, message: plain }, key)
    const content = { id, channel: this.#wireName, from, origin: from, message, ts }
    const sig = signJson(signedPart(content), keyPair)
    // On a secret channel an invite travels only sealed, in the greeting, since it names the channel.
    const frame: Frame = {
      type: 'sidechannel',
      ...content,
      ttl: MAX_TTL,
      invite: key ? undefined : invite,
      sig
    }

    const bytes = encodeFrame(frame)
    const excess = bytes.length + FRAME_MARGIN_BYTES - this.#maxBytes
    if (excess > 0) {
      const problem = `The message is ${grouped(excess)} bytes too long for a frame of ${grouped(this.#maxBytes)}.`
      throw new SuretyError('message_too_large', problem, { field: 'message' })
    }
    seen.add(frame)
    const { difficulty } = this.#rules
    if (difficulty === 0) return { id, bytes }
    const pow = { nonce: await miner.mine(content, difficulty), difficulty }
    return { id, bytes: encodeFrame({ ...frame, pow }) }
  }

  #relay(frame: Frame, source: Link): void {
    const onward = this.audience.filter((link) => link !== source && link.neighbour.key !== frame.from)
    if (onward.length === 0) return
    const bytes = encodeFrame({ ...frame, ttl: frame.ttl - 1, relayedBy: this.#around.self })
    if (onward.filter((link) => link.neighbour.outgoing.offer(link, bytes)).length > 0) this.counts.relayed++
  }

  #opened(link: Link): void {
    if (this.#hasLeft) return
    const { invite } = this.#membership
    // This goes to anybody who asks for the channel, so the welcome's text stays out of it.
    if (invite) this.#greet(link, { control: 'auth', invite: { payload: invite.payload, sig: invite.sig } })
    if (this.#isAuthorised(link)) this.#admitted(link)
  }

  #admitted(link: Link): void {
    const { welcome } = this.#membership
    if (welcome?.payload.ownerPubKey === this.#around.self) this.#greet(link, { control: 'welcome', welcome })
    this.#around.gainedNeighbour(this)
  }

  #greet(link: Link, message: { control: string; invite?: Invite; welcome?: Welcome }): void {
    let greeting = this.#greetings.get(message.control)
    if (!greeting || Date.now() > greeting.staleAtMs) {
      const frame = this.#turn.run(() => this.#write(message)).then(({ bytes }) => bytes)
      const fresh = { frame, staleAtMs: Number.POSITIVE_INFINITY }
      const age = () => {
        fresh.staleAtMs = Date.now() + GREETING_REUSE_MS
      }
      frame.then(age, age)
      greeting = fresh
      this.#greetings.set(message.control, greeting)
    }
    greeting.frame.then(
      (frame) => link.neighbour.outgoing.offer(link, frame),
      (error) => this.#around.trace(`${this.name}: sent no ${message.control}: ${messageOf(error)}`)
    )
  }

  /** Returns why the frame was dropped, if it was. The cheap checks come first. */
  #receive(link: Link, bytes: Uint8Array): string | undefined {
    const { seen, self } = this.#around
    const { key } = this.#membership
    if (!link.neighbour.admit(bytes.length)) return 'over the rate limit'
    if (bytes.length > this.#maxBytes) return 'too large'
    const frame = decodeFrame(bytes)
    if (!frame) return 'malformed'
    if (frame.channel !== this.#wireName) return 'written for another channel'
    if (!hasWork(frame, this.#rules.difficulty)) return 'too little proof of work'
    const message = key === undefined ? frame.message : unseal(frame, key)
    if (message === undefined) return 'not sealed with the secret'

    // These two carry signatures of their own, and count even in a frame that has been here before.
    this.#takeInvite(link, frame.invite ?? memberOf(message, 'invite'))
    if (!this.#isAuthorised(link)) return 'not invited'
    if (!this.isWelcomed) this.#takeWelcome(frame, message)
    if (this.#hasLeft) return 'this node has left the channel'

    if (frame.from === self || seen.has(frame)) return 'seen before'
    if (!isAuthentic(frame)) return 'not signed by its author'
    const control = memberOf(message, 'control')
    if (control === 'auth') return undefined
    if (control === 'welcome' && !this.#ownersWelcome(memberOf(message, 'welcome'))) return 'a false welcome'
    if (this.#rules.isOwnerWrite && frame.from !== this.#rules.owner) return 'not from the owner'
    if (!this.isWelcomed) return 'no welcome yet'

    seen.add(frame)
    const refusal = this.#around.accept(this, { ...frame, message }, link.neighbour.key)
    if (refusal === undefined && control !== 'welcome' && frame.ttl > 0) this.#relay(frame, link)
    return refusal
  }

  #takeInvite(link: Link, shown: unknown): void {
    const invite = this.#rules.isInviteOnly ? readInvite(shown) : undefined
    if (!invite || inviteProblem(this.#rules, invite, link.neighbour.key, Date.now())) return
    const isNew = !this.#isAuthorised(link)
    if (isNew || invite.payload.expiresAt > (link.invited?.expiresAt ?? 0)) link.invited = invite.payload
    if (isNew && !this.#hasLeft) this.#admitted(link)
  }

  #takeWelcome(frame: Frame, message: unknown): void {
    const places = [message, frame, frame.invite, memberOf(message, 'invite')]
    const welcome = this.#ownersWelcome(places.map((place) => memberOf(place, 'welcome')).find(Boolean))
    if (!welcome) return
    this.#membership = { ...this.#membership, welcome }
    if (!this.#hasLeft) this.#around.welcomed(this)
  }

  /** Owners are not learned from the network. */
  #ownersWelcome(shown: unknown): Welcome | undefined {
    const welcome = this.#rules.owner === undefined ? undefined : readWelcome(shown)
    return welcome && !welcomeProblem(this.#rules, welcome) ? welcome : undefined
  }
}
