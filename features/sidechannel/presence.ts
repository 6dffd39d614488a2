// Who is online, found by a roll call: the question spreads from neighbour to neighbour, and signed answers
// come back along the same path. Nothing is sent until somebody asks.
import b4a from 'b4a'
import c from 'compact-encoding'
import { toHex } from '../../contract/kernel/address.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { type Network, TokenBucket } from '../../protocol/index.ts'
import { hash, type KeyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { type Channel, type Message, Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { isHex, isSignedBy, parseJson, signJson } from './json.ts'

const PROTOCOL = 'surety/presence/1'
/** How long a call waits for a silent neighbour. Each hop has less, which also bounds a call's reach. */
const CALL_MS = 3000
const HOP_MS = 300
const MAX_CALLS = 256
const MAX_ANSWERS = 2000
const MAX_ASKED = 256
const MAX_MESSAGE_BYTES = 8192
const MAX_UNREAD_BYTES = 1_000_000
const OWN_CALLS = { perSecond: 2, burst: 10 }
const CALLS_FROM_A_NEIGHBOUR = { perSecond: 10, burst: 50 }

export interface Present {
  readonly key: string
  /** Null unless it hosts. */
  readonly freeBytes: number | null
  readonly isNeighbour: boolean
}

interface Link {
  readonly key: string
  readonly wire: Channel
  readonly messages: Message<Uint8Array>
  readonly calls: TokenBucket
  unreadBytes: number
}

interface Call {
  /** The neighbours that have not finished, each with the number of answers that it has passed back. */
  readonly awaited: Map<Link, number>
  answered(answer: Record<string, unknown>): void
  finish(): void
}

interface Member {
  readonly keyPair: KeyPair
  readonly subnet: string
  freeBytes(): Promise<number | null>
}

/** Enough of a key to tell neighbours apart. */
const tagOf = (key: string) => key.slice(0, 16)

export class Presence {
  readonly #member: Member
  readonly #self: string
  readonly #links = new Set<Link>()
  readonly #calls = new Map<string, Call>()
  readonly #ownCalls = new TokenBucket(OWN_CALLS)
  #rollCall: Promise<Present[]> | undefined

  constructor(network: Pick<Network, 'onConnection'>, member: Member) {
    this.#member = member
    this.#self = toHex(member.keyPair.publicKey)
    // Strangers share these connections, and the subnet's key would let them read its log.
    const name = { protocol: PROTOCOL, id: hash(b4a.from(`${PROTOCOL}/${member.subnet}`)) }
    network.onConnection((connection) => {
      Protomux.from(connection).pair(name, () => this.#link(connection, name))
      this.#link(connection, name)
    })
  }

  /** Everybody who answers, this node included. Asked faster than neighbours put up with, it repeats itself. */
  rollCall(): Promise<Present[]> {
    if (this.#ownCalls.take() || !this.#rollCall) this.#rollCall = this.#collect()
    return this.#rollCall
  }

  close(): void {
    for (const link of this.#links) link.wire.close()
  }

  async #collect(): Promise<Present[]> {
    const call = toHex(randomBytes(16))
    const found = new Map<string, Present>()
    const neighbours = new Set([...this.#links].map(({ key }) => key))
    await this.#spread(call, CALL_MS, [], ({ key, freeBytes, sig }) => {
      if (!isHex(key, 32) || found.has(key) || found.size >= MAX_ANSWERS) return
      if (freeBytes !== null && !(typeof freeBytes === 'number' && freeBytes >= 0)) return
      if (!isSignedBy(key, this.#statement(call, freeBytes), sig)) return
      found.set(key, { key, freeBytes, isNeighbour: neighbours.has(key) })
    })
    return [...found.values()]
  }

  /** It names the subnet and the call, so it is worth nothing elsewhere or later. */
  #statement(call: string, freeBytes: number | null): object {
    return { kind: PROTOCOL, subnet: this.#member.subnet, call, freeBytes }
  }

  /** Answers the call, and passes it to the neighbours that nobody has asked yet. */
  async #spread(call: string, waitMs: number, asked: unknown[], answered: Call['answered']): Promise<void> {
    const known = new Set(asked)
    const links = waitMs > HOP_MS ? [...this.#links].filter(({ key }) => !known.has(tagOf(key))) : []
    const awaited = new Map(links.map((link) => [link, 0]))
    let timer: ReturnType<typeof setTimeout> | undefined
    const finished = new Promise<void>((finish) => {
      this.#calls.set(call, { awaited, answered, finish })
      timer = setTimeout(finish, links.length > 0 ? waitMs : 0)
    })
    const tags = [tagOf(this.#self), ...links.map(({ key }) => tagOf(key)), ...asked].slice(0, MAX_ASKED)
    for (const link of links) send(link, { type: 'call', call, waitMs: waitMs - HOP_MS, asked: tags })

    const freeBytes = await this.#member.freeBytes()
    const sig = signJson(this.#statement(call, freeBytes), this.#member.keyPair)
    answered({ key: this.#self, freeBytes, sig })
    await finished
    clearTimeout(timer)
    // Finished calls are remembered, since one may come round again by a slower path.
    awaited.clear()
    for (const [id, each] of this.#calls) {
      if (this.#calls.size > MAX_CALLS / 2 && each.awaited.size === 0) this.#calls.delete(id)
    }
  }

  #link(connection: Connection, name: { protocol: string; id: Uint8Array }): void {
    const wire = Protomux.from(connection).createChannel({
      ...name,
      onopen: () => this.#links.add(link),
      ondrain: () => {
        link.unreadBytes = 0
      },
      onclose: () => {
        this.#links.delete(link)
        for (const call of this.#calls.values()) stopAwaiting(call, link)
      }
    })
    if (!wire) return
    const messages = wire.addMessage({
      encoding: c.uint8array,
      onmessage: (bytes) => this.#receive(link, bytes)
    })
    const calls = new TokenBucket(CALLS_FROM_A_NEIGHBOUR)
    const link: Link = { key: toHex(connection.remotePublicKey), wire, messages, calls, unreadBytes: 0 }
    wire.open()
  }

  #receive(link: Link, bytes: Uint8Array): void {
    const message = bytes.length <= MAX_MESSAGE_BYTES ? parseJson(b4a.toString(bytes), 2) : undefined
    if (!isRecord(message) || !isHex(message.call, 16)) return
    const { type, call: id, key, freeBytes, sig } = message
    if (type === 'call') this.#called(link, id, message)

    const call = this.#calls.get(id)
    const count = call?.awaited.get(link)
    if (!call || count === undefined) return
    if (type === 'done' || count >= MAX_ANSWERS) stopAwaiting(call, link)
    else if (type === 'answer') {
      call.awaited.set(link, count + 1)
      call.answered({ key, freeBytes, sig })
    }
  }

  #called(link: Link, call: string, { waitMs, asked }: Record<string, unknown>): void {
    if (typeof waitMs !== 'number' || !Array.isArray(asked)) return
    const done = () => send(link, { type: 'done', call })
    if (this.#calls.has(call) || this.#calls.size >= MAX_CALLS || !link.calls.take()) done()
    else {
      const answered = (answer: object) => send(link, { type: 'answer', call, ...answer })
      this.#spread(call, Math.min(waitMs, CALL_MS), asked, answered).then(done, done)
    }
  }
}

function send(link: Link, message: object): void {
  // A neighbour that asks, but does not read, must not make us buffer without end.
  const bytes = b4a.from(JSON.stringify(message))
  if (!link.wire.drained) link.unreadBytes += bytes.length
  if (link.unreadBytes <= MAX_UNREAD_BYTES) link.messages.send(bytes)
}

function stopAwaiting(call: Call, link: Link): void {
  if (call.awaited.delete(link) && call.awaited.size === 0) call.finish()
}
