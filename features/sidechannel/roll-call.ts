// A question to the whole subnet: it spreads from neighbour to neighbour, and signed answers come back along
// the same path. Nothing is sent until somebody asks.
import b4a from 'b4a'
import c from 'compact-encoding'
import { toHex } from '../../contract/kernel/address.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { type Network, spareMsOf, TokenBucket, within } from '../../protocol/index.ts'
import { hash, type KeyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { type Channel, type Message, Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { isHex, isSignedBy, parseJson, signJson } from './json.ts'

/** How long a call waits for a silent neighbour. Each hop has less, which also bounds a call's reach. */
const CALL_MS = 3000
const HOP_MS = 300
const MAX_CALLS = 256
const MAX_ANSWERS = 2000
const MAX_ASKED = 256
const MAX_MESSAGE_BYTES = 16_384
const MAX_UNREAD_BYTES = 1_000_000
const CALLS_FROM_A_NEIGHBOUR = { perSecond: 10, burst: 50 }

type Json = Readonly<Record<string, unknown>>

export interface Answer {
  readonly key: string
  readonly sig: string
  /** Signed by `key`, and otherwise unchecked. */
  readonly said: Json
}

interface Member {
  readonly protocol: string
  readonly keyPair: KeyPair
  readonly subnet: string
  /** Undefined to stay silent. The question is a stranger's. */
  answer(question: unknown): Promise<Json | undefined>
  /** Whose answers count. Every hop asks, so that those of others cannot crowd them out. */
  heeds?(key: string): Promise<boolean>
}

interface Link {
  readonly key: string
  readonly connection: Connection
  readonly wire: Channel
  readonly messages: Message<Uint8Array>
  readonly calls: TokenBucket
  unreadBytes: number
}

interface Call {
  /** The neighbours that have not finished, each with the number of answers that it has passed back. */
  readonly awaited: Map<Link, number>
  heard(answer: Answer): void
  finish(): void
}

interface Asking {
  readonly call: string
  readonly question: unknown
  readonly waitMs: number
  /** The tags of the peers that have the question already. */
  readonly asked: readonly unknown[]
}

/** Enough of a key to tell neighbours apart. */
const tagOf = (key: string) => key.slice(0, 16)

export class RollCall {
  readonly #member: Member
  readonly #self: string
  readonly #links = new Set<Link>()
  readonly #calls = new Map<string, Call>()

  constructor(network: Pick<Network, 'onConnection'>, member: Member) {
    const { protocol, subnet, keyPair } = member
    this.#member = member
    this.#self = toHex(keyPair.publicKey)
    // Strangers share these connections, and the subnet's key would let them read its log.
    const name = { protocol, id: hash(b4a.from(`${protocol}/${subnet}`)) }
    network.onConnection((connection) => {
      Protomux.from(connection).pair(name, () => this.#link(connection, name))
      this.#link(connection, name)
    })
  }

  /** The keys of the neighbours that take part. */
  get neighbours(): Set<string> {
    return new Set([...this.#links].map(({ key }) => key))
  }

  /** One answer from each peer that gives one, this node included. */
  async ask(question?: object): Promise<Answer[]> {
    const answers: Answer[] = []
    const asking = { call: toHex(randomBytes(16)), question, waitMs: CALL_MS, asked: [] }
    await this.#spread(asking, (answer) => answers.push(answer))
    return [...answers]
  }

  close(): void {
    for (const link of this.#links) link.wire.close()
  }

  /** It names the subnet, the call and the question, so it is worth nothing elsewhere or later. */
  #statement({ call, question }: Asking, said: Json): object {
    const { protocol: kind, subnet } = this.#member
    return { ...said, kind, subnet, call, ...(question !== undefined && { question }) }
  }

  /** Answers the call, and passes it to the neighbours that nobody has asked yet. */
  async #spread(asking: Asking, answered: (answer: Answer) => void): Promise<void> {
    const { call, question, waitMs, asked } = asking
    const known = new Set(asked)
    const links = waitMs > HOP_MS ? [...this.#links].filter(({ key }) => !known.has(tagOf(key))) : []
    const awaited = new Map(links.map((link) => [link, 0]))
    const checks = new Map<string, Promise<void>>()
    const heard = (answer: Answer) => {
      const { key, said, sig } = answer
      if (!checks.has(key) && isSignedBy(key, this.#statement(asking, said), sig))
        checks.set(key, this.#passOn(answer, answered))
    }
    const finished = new Promise<void>((finish) => {
      this.#calls.set(call, { awaited, heard, finish })
      if (links.length === 0) finish()
    })
    const tags = [tagOf(this.#self), ...links.map(({ key }) => tagOf(key)), ...asked].slice(0, MAX_ASKED)
    for (const link of links)
      send(link, { type: 'call', call, question, waitMs: waitMs - HOP_MS, asked: tags })

    const spoken = this.#ownAnswer(asking).then((answer) => answer && heard(answer))
    const checked = Promise.all([spoken, finished]).then(() => Promise.all(checks.values()))
    await within(Math.max(waitMs, HOP_MS), checked)
    const spareMs = Math.max(0, ...[...awaited.keys()].map(({ connection }) => spareMsOf(connection)))
    if (spareMs > 0) await within(spareMs, checked)
    // Finished calls are remembered, since one may come round again by a slower path.
    awaited.clear()
    for (const [id, each] of this.#calls) {
      if (this.#calls.size > MAX_CALLS / 2 && each.awaited.size === 0) this.#calls.delete(id)
    }
  }

  async #ownAnswer(asking: Asking): Promise<Answer | undefined> {
    const said = await this.#member.answer(asking.question).catch(() => undefined)
    return (
      said && { key: this.#self, said, sig: signJson(this.#statement(asking, said), this.#member.keyPair) }
    )
  }

  /** A peer that cannot tell whom to heed leaves that to the next. */
  async #passOn(answer: Answer, answered: (answer: Answer) => void): Promise<void> {
    if ((await this.#member.heeds?.(answer.key).catch(() => true)) !== false) answered(answer)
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
    const key = toHex(connection.remotePublicKey)
    const link: Link = { key, connection, wire, messages, calls, unreadBytes: 0 }
    wire.open()
  }

  #receive(link: Link, bytes: Uint8Array): void {
    const message = bytes.length <= MAX_MESSAGE_BYTES ? parseJson(b4a.toString(bytes), 4) : undefined
    if (!isRecord(message)) return
    const { type, call: id, key, sig, ...said } = message
    if (!isHex(id, 16)) return
    if (type === 'call') this.#called(link, id, message)

    const call = this.#calls.get(id)
    const count = call?.awaited.get(link)
    if (!call || count === undefined) return
    if (type === 'done' || count >= MAX_ANSWERS) stopAwaiting(call, link)
    else if (type === 'answer') {
      call.awaited.set(link, count + 1)
      if (isHex(key, 32) && isHex(sig, 64)) call.heard({ key, sig, said })
    }
  }

  #called(link: Link, call: string, { question, waitMs, asked }: Json): void {
    if (typeof waitMs !== 'number' || !Array.isArray(asked)) return
    const done = () => send(link, { type: 'done', call })
    if (this.#calls.has(call) || this.#calls.size >= MAX_CALLS || !link.calls.take()) done()
    else {
      const answered = ({ key, sig, said }: Answer) => send(link, { ...said, type: 'answer', call, key, sig })
      this.#spread({ call, question, waitMs: Math.min(waitMs, CALL_MS), asked }, answered).then(done, done)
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
