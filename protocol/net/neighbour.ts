import c from 'compact-encoding'
import { type Address, addressOf } from '../../contract/kernel/address.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import type { Channel, Message } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { spareMsOf, TokenBucket, within } from '../async/waiting.ts'
import {
  answerFields,
  askFields,
  checkedCodec,
  type EarlyReading,
  earlyReadingFields,
  NO_ROUTE,
  type Notice,
  noticeFields,
  routeFields,
  type Submission,
  submitFields
} from './messages.ts'
import { type Answer, numberOf, type Question, questions, type Topic, topicOf } from './questions.ts'

export type Answerers = {
  [Name in Topic]?: (question: Question<Name>, from: Neighbour) => Promise<Answer<Name> | undefined>
}

/** For messages that get no answer. The first release ignores them. */
export interface Listeners {
  notice?(notice: Notice): void
  earlyReading?(early: EarlyReading, from: Neighbour): void
}

interface NeighbourHandlers {
  readonly answerers: Answerers
  readonly listeners: Listeners
  onRoute(): void
  onSubmit(submission: Submission, from: Neighbour): void
}

/** Twice what a sender may have on its way. */
const MAX_UNREAD_BYTES = 16 * 1024 * 1024
/** About what a small message takes in a stream's buffer. */
const MESSAGE_BYTES = 512
/** More than UDX waits before it sends a lost packet again. */
const SILENCE_MS = 1500

type Route = ArgsOf<typeof routeFields>
type Asked = ArgsOf<typeof askFields>
type Answered = ArgsOf<typeof answerFields>

const [ROUTE, SUBMIT, ASK, ANSWER, NOTICE, EARLY_READING] = [
  checkedCodec(routeFields),
  checkedCodec(submitFields),
  checkedCodec(askFields),
  checkedCodec(answerFields),
  checkedCodec(noticeFields),
  checkedCodec(earlyReadingFields)
]

function codecFor<Value>(fields: Fields): c.Encoder<Value> {
  return checkedCodec(fields) as c.Encoder<unknown> as c.Encoder<Value>
}

/** One connected peer of this subnet. Nothing that it says about itself is trusted. */
export class Neighbour {
  /** Proven by the connection's handshake. */
  readonly address: Address
  hops = NO_ROUTE
  writerKey: string | undefined
  /** How many of its transactions we forward for it. */
  readonly forwardLimit = new TokenBucket({ burst: 16_384, perSecond: 8192 })
  readonly #rateLimit = new TokenBucket({ burst: 1000, perSecond: 500 })
  readonly #connection: Connection
  readonly #channel: Channel
  readonly #route: Message<Route>
  readonly #submit: Message<Submission>
  readonly #ask: Message<Asked>
  readonly #answer: Message<Answered>
  readonly #notice: Message<Notice>
  readonly #earlyReading: Message<EarlyReading>
  readonly #awaited = new Map<number, (payload: Uint8Array | null | undefined) => void>()
  #lastId = 0
  #unreadBytes = 0

  constructor(connection: Connection, channel: Channel, handlers: NeighbourHandlers) {
    this.address = addressOf(connection.remotePublicKey)
    this.#connection = connection
    this.#channel = channel
    this.#route = channel.addMessage({
      encoding: ROUTE,
      onmessage: ({ hops, writerKey }) => {
        if (!this.#rateLimit.take()) return connection.destroy()
        this.hops = hops
        this.writerKey = writerKey
        handlers.onRoute()
      }
    })
    this.#submit = channel.addMessage({ encoding: SUBMIT, onmessage: (txs) => handlers.onSubmit(txs, this) })
    this.#ask = channel.addMessage({
      encoding: ASK,
      onmessage: (asked) => void this.#reply(asked, handlers.answerers)
    })
    this.#answer = channel.addMessage({
      encoding: ANSWER,
      onmessage: ({ id, payload }) => this.#awaited.get(id)?.(payload ?? null)
    })
    this.#notice = channel.addMessage({
      encoding: NOTICE,
      onmessage: (notice) => handlers.listeners.notice?.(notice)
    })
    this.#earlyReading = channel.addMessage({
      encoding: EARLY_READING,
      onmessage: (early) => handlers.listeners.earlyReading?.(early, this)
    })
  }

  /** Whether it has left so much unread that more would only fill our memory. */
  get isBackedUp(): boolean {
    if (this.#channel.drained) this.#unreadBytes = 0
    return this.#unreadBytes > MAX_UNREAD_BYTES
  }

  sendRoute(route: Route): void {
    this.#sendSmall(this.#route, route)
  }

  sendNotice(notice: Notice): void {
    this.#sendSmall(this.#notice, notice)
  }

  sendEarlyReading(early: EarlyReading): void {
    this.#sendSmall(this.#earlyReading, early)
  }

  submit(submission: Submission): void {
    this.#unreadBytes += submission.txs.reduce((sum, tx) => sum + tx.length, MESSAGE_BYTES)
    this.#submit.send(submission)
  }

  /** As the transport has measured it. */
  get roundTripMs(): number {
    return this.#connection.rawStream?.rtt ?? 0
  }

  /** What the link's delay adds to any wait for this peer. */
  get spareMs(): number {
    return spareMsOf(this.#connection)
  }

  /** Resolves once it has received all that was sent so far. False if it stops acknowledging before that. */
  async flush(): Promise<boolean> {
    const flushing = this.#connection.flush()
    for (;;) {
      const heardBytes = this.#connection.rawStream?.bytesReceived
      const isFlushed = await within(SILENCE_MS + this.spareMs, flushing)
      if (isFlushed !== undefined) return isFlushed
      if (this.#connection.rawStream?.bytesReceived === heardBytes) return false
    }
  }

  hangUp(): void {
    this.#connection.destroy()
  }

  /** Undefined if it has no answer, gives a malformed one, or takes too long. */
  async ask<Name extends Topic>(
    topic: Name,
    question: Question<Name>,
    timeoutMs: number
  ): Promise<Answer<Name> | undefined> {
    return (await this.inquire(topic, question, timeoutMs)) ?? undefined
  }

  /** Like `ask`, but null if it says that it has no answer, as a release that lacks the question does. */
  async inquire<Name extends Topic>(
    topic: Name,
    question: Question<Name>,
    timeoutMs: number
  ): Promise<Answer<Name> | null | undefined> {
    if (this.#channel.closed) return undefined
    const id = ++this.#lastId
    const answered = new Promise<Uint8Array | null | undefined>((resolve) => this.#awaited.set(id, resolve))
    const payload = c.encode(codecFor(questions[topic].ask), question)
    this.#ask.send({ id, topic: numberOf(topic), payload })
    try {
      const answer = await within(timeoutMs + this.spareMs, answered)
      return answer && c.decode(codecFor<Answer<Name>>(questions[topic].answer), answer)
    } catch {
      return undefined
    } finally {
      this.#awaited.delete(id)
    }
  }

  onClose(): void {
    for (const resolve of this.#awaited.values()) resolve(undefined)
  }

  #sendSmall<Value>(message: Message<Value>, value: Value): void {
    if (this.isBackedUp) return
    this.#unreadBytes += MESSAGE_BYTES
    message.send(value)
  }

  async #reply({ id, topic: number, payload }: Asked, answerers: Answerers): Promise<void> {
    if (this.isBackedUp || !this.#rateLimit.take()) return
    this.#unreadBytes += MESSAGE_BYTES
    const topic = topicOf(number)
    const answer = topic && (await this.#answerTo(topic, payload, answerers).catch(() => undefined))
    this.#answer.send({ id, payload: answer })
  }

  async #answerTo<Name extends Topic>(
    topic: Name,
    payload: Uint8Array,
    answerers: Answerers
  ): Promise<Uint8Array | undefined> {
    const question = c.decode(codecFor<Question<Name>>(questions[topic].ask), payload)
    const answer = await answerers[topic]?.(question, this)
    return answer && c.encode(codecFor(questions[topic].answer), answer)
  }
}
