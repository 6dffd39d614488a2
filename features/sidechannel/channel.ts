// One joined channel: which frames it accepts, whom it passes them to, and how it writes its own.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped, quoted } from '../../contract/kernel/words.ts'
import { messageOf } from '../../protocol/index.ts'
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
  readonly #greetings = new Map<string, { frame: Promise<Uint8Array>; madeAtMs: number }>()

  constructor(membership: Membership, around: Surroundings) {
    this.#around = around
    this.#membership = membership
    this.#rules = rulesOf(around.settings, around.self, membership.name, membership.invite)
    this.#wireName = wireName(membership.name, membership.key)
    this.links = new Links(this.#wireName, {
      opened: (link) => this.#opened(link),
      received: (link, bytes) => {
        const problem = this.#receive(link, bytes)
        this.counts[problem === undefined ? 'received' : 'dropped']++
        if (problem) around.trace(`${this.name}: dropped a frame from ${link.neighbour.key}: ${problem}`)
      }
    })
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

  /** Resolves with the frame's id, and how many neighbours it was handed to. */
  async send(message: unknown): Promise<{ id: string; neighbours: number }> {
    if (!this.mayWrite) {
      throw new SuretyError('not_authorized', `Only the owner of ${quoted(this.name)} may write there.`)
    }
    const frame = await this.#write(message, this.#membership.invite)
    const { audience } = this
    const neighbours = this.#handOut(frame, audience)
    if (neighbours === 0 && audience.length > 0) {
      throw new SuretyError('busy', 'Every neighbour is still taking earlier messages. Send more slowly.')
    }
    this.counts.sent++
    return { id: frame.id, neighbours }
  }

  #isAuthorised({ neighbour, invitedUntilMs }: Link): boolean {
    const { isInviteOnly, inviters } = this.#rules
    return !isInviteOnly || inviters.includes(neighbour.key) || invitedUntilMs > Date.now()
  }

  get #maxBytes(): number {
    const { sidechannelMaxBytes, sidechannelRateBytes, sidechannelRateBurst } = this.#around.settings
    return sidechannelRateBytes > 0
      ? Math.min(sidechannelMaxBytes, sidechannelRateBurst)
      : sidechannelMaxBytes
  }

  async #write(plain: unknown, invite?: Invite): Promise<Frame> {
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

    const excess = encodeFrame(frame).length + FRAME_MARGIN_BYTES - this.#maxBytes
    if (excess > 0) {
      const problem = `The message is ${grouped(excess)} bytes too long for a frame of ${grouped(this.#maxBytes)}.`
      throw new SuretyError('message_too_large', problem, { field: 'message' })
    }
    seen.add(frame)
    const { difficulty } = this.#rules
    if (difficulty === 0) return frame
    return { ...frame, pow: { nonce: await miner.mine(content, difficulty), difficulty } }
  }

  #handOut(frame: Frame, links: readonly Link[]): number {
    if (links.length === 0) return 0
    const bytes = encodeFrame(frame)
    return links.filter((link) => link.neighbour.send(link, bytes)).length
  }

  #opened(link: Link): void {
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
    if (!greeting || Date.now() - greeting.madeAtMs > GREETING_REUSE_MS) {
      greeting = { frame: this.#write(message).then(encodeFrame), madeAtMs: Date.now() }
      this.#greetings.set(message.control, greeting)
    }
    greeting.frame.then(
      (frame) => link.neighbour.send(link, frame),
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

    if (frame.from === self || seen.has(frame)) return 'seen before'
    if (!isAuthentic(frame)) return 'not signed by its author'
    const control = memberOf(message, 'control')
    if (control === 'auth') return undefined
    if (control === 'welcome' && !this.#ownersWelcome(memberOf(message, 'welcome'))) return 'a false welcome'
    if (this.#rules.isOwnerWrite && frame.from !== this.#rules.owner) return 'not from the owner'
    if (!this.isWelcomed) return 'no welcome yet'

    seen.add(frame)
    const refusal = this.#around.accept(this, { ...frame, message }, link.neighbour.key)
    if (refusal !== undefined || control === 'welcome' || frame.ttl === 0) return refusal
    const onward = this.audience.filter((other) => other !== link && other.neighbour.key !== frame.from)
    if (this.#handOut({ ...frame, ttl: frame.ttl - 1, relayedBy: self }, onward) > 0) this.counts.relayed++
    return undefined
  }

  #takeInvite(link: Link, shown: unknown): void {
    const invite = this.#rules.isInviteOnly ? readInvite(shown) : undefined
    if (!invite || inviteProblem(this.#rules, invite, link.neighbour.key, Date.now())) return
    const isNew = !this.#isAuthorised(link)
    link.invitedUntilMs = Math.max(link.invitedUntilMs, invite.payload.expiresAt)
    if (isNew) this.#admitted(link)
  }

  #takeWelcome(frame: Frame, message: unknown): void {
    const places = [message, frame, frame.invite, memberOf(message, 'invite')]
    const welcome = this.#ownersWelcome(places.map((place) => memberOf(place, 'welcome')).find(Boolean))
    if (!welcome) return
    this.#membership = { ...this.#membership, welcome }
    this.#around.welcomed(this)
  }

  /** Owners are not learned from the network. */
  #ownersWelcome(shown: unknown): Welcome | undefined {
    const welcome = this.#rules.owner === undefined ? undefined : readWelcome(shown)
    return welcome && !welcomeProblem(this.#rules, welcome) ? welcome : undefined
  }
}
