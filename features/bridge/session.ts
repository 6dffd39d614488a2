// One client of the bridge, from its hello on.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { messageOf, type Node, type Notice, Signal } from '../../protocol/index.ts'
import type { WebSocketClient } from '../../runtime/websocket.ts'
import { isSameToken } from '../access/guards.ts'
import { isTyped, MAX_REQUESTS_IN_FLIGHT, TypedRequests } from '../commands/typed-requests.ts'
import { memberOf } from '../sidechannel/frame.ts'
import { isShallow, MAX_DEPTH } from '../sidechannel/json.ts'
import { ENTRY_CHANNEL, MAX_NAME_LENGTH, splitName } from '../sidechannel/names.ts'
import type { ActivityFeed } from './activity.ts'
import { channelRequests, Refusal, type Request } from './channels.ts'
import type { Cli } from './cli.ts'
import { compileFilter, MAX_FILTER_LENGTH } from './filter.ts'
import { infoOf, statsOf } from './info.ts'
import type { Policy } from './policy.ts'
import type { Settings } from './settings.ts'

/** A connection that never shows the token must not keep a place for long. */
const AUTH_WINDOW_MS = 30_000
const MAX_WRONG_TOKENS = 5
const MAX_SUBSCRIPTIONS = 1024

/** What all clients share. */
export interface Bridge {
  readonly node: Node
  readonly peer: string
  readonly settings: Settings
  readonly token: string
  readonly hasLiteralNames: boolean
  /** The channels to which filters apply. Empty means all. */
  readonly filtered: readonly string[]
  readonly policy: Policy
  readonly activity: ActivityFeed
  readonly cli: Cli | undefined
}

export class Session {
  readonly #bridge: Bridge
  readonly #client: WebSocketClient
  readonly #authTimer: ReturnType<typeof setTimeout>
  /** Set once the client has shown the token. */
  #typed: TypedRequests | undefined
  #wrongTokens = 0
  #inFlight = 0
  #sendsInFlight = 0
  readonly #answered = new Signal()
  #passes: (message: unknown) => boolean
  #subscriptions = new Set<string>()

  constructor(bridge: Bridge, client: WebSocketClient) {
    const { node, peer, settings } = bridge
    const { scBridgeFilter: filter = '' } = settings
    this.#bridge = bridge
    this.#client = client
    this.#passes = compileFilter(filter)
    this.#authTimer = setTimeout(() => client.close('No token was shown.'), AUTH_WINDOW_MS).unref()
    const { address } = node.identity
    this.#send({ type: 'hello', peer, address, entryChannel: ENTRY_CHANNEL, filter, requiresAuth: true })
  }

  get isOpen(): boolean {
    return this.#client.isOpen
  }

  drained(): Promise<void> {
    return this.#client.drained()
  }

  deliver({ text: _, ...event }: Notice): void {
    const channel = String(event.channel)
    if (!this.#typed || (this.#subscriptions.size > 0 && !this.#subscriptions.has(channel))) return
    const { filtered } = this.#bridge
    const isFiltered = filtered.length === 0 || filtered.includes(channel)
    if (!isFiltered || this.#passes(event.message)) this.#send(event)
  }

  /** A request that finds too many under way waits for its turn, and the client's next ones behind it. */
  onMessage(text: string): Promise<void> | void {
    let request: unknown
    try {
      request = JSON.parse(text)
    } catch {
      this.#send({ type: 'error', error: 'Invalid JSON.' })
      return
    }
    if (!isRecord(request) || typeof request.type !== 'string' || !isShallow(request, MAX_DEPTH + 2)) {
      this.#send({ type: 'error', error: 'Invalid message.' }, memberOf(request, 'id'))
      return
    }
    const { node, settings } = this.#bridge
    if (settings.scBridgeDebug) node.log.warn(`bridge request: ${request.type.slice(0, 64)}`)
    const typed = this.#typed
    if (request.type === 'auth' || !typed) return this.#authenticate(request)
    if (isTyped(request.type))
      return whenFree(
        typed.answered,
        () => !typed.isFull,
        () => typed.handle(request)
      )
    // Leaving would cut off the messages that the client sent just before.
    const isFree = () =>
      this.#inFlight < MAX_REQUESTS_IN_FLIGHT && (request.type !== 'leave' || this.#sendsInFlight === 0)
    return whenFree(this.#answered, isFree, () => this.#answer(request))
  }

  onClose(): void {
    clearTimeout(this.#authTimer)
    this.#typed?.close()
    this.#bridge.activity.remove(this)
  }

  #send(reply: object, id?: unknown): void {
    this.#client.send(JSON.stringify(Number.isInteger(id) ? { ...reply, id } : reply))
  }

  #authenticate({ type, id, token }: Request): void {
    const { node, policy, activity } = this.#bridge
    if (type !== 'auth' || !isSameToken(token, this.#bridge.token)) {
      this.#send({ type: 'error', error: 'Unauthorized.' }, id)
      if (type === 'auth' && ++this.#wrongTokens >= MAX_WRONG_TOKENS) this.#client.close('Wrong token.')
      return
    }
    this.#send({ type: 'auth_ok' }, id)
    if (this.#typed) return
    clearTimeout(this.#authTimer)
    this.#typed = new TypedRequests(node, this.#client, (_op, command, options) =>
      policy.run(command, options)
    )
    activity.add(this)
  }

  async #answer(request: Request): Promise<void> {
    const sends = request.type === 'send' ? 1 : 0
    this.#inFlight++
    this.#sendsInFlight += sends
    try {
      const reply = this.#serve(request)
      // A reply that is ready leaves at once, so that a burst of pings does not count as under way.
      this.#send(reply instanceof Promise ? await reply : reply, request.id)
    } catch (error) {
      const cause = error instanceof Refusal ? error.cause : error
      const detail = cause instanceof SuretyError && { code: cause.code, message: cause.message }
      this.#send({ type: 'error', error: messageOf(error), ...detail }, request.id)
    } finally {
      this.#inFlight--
      this.#sendsInFlight -= sends
      this.#answered.fire()
    }
  }

  #serve(request: Request): object {
    const { policy, cli, hasLiteralNames } = this.#bridge
    const { type, command } = request
    switch (type) {
      case 'ping':
        return { type: 'pong', ts: Date.now() }
      case 'info':
        return infoOf(this.#bridge.node, policy)
      case 'stats':
        return statsOf(this.#bridge.node)
      case 'set_filter':
        return this.#setFilter(request.filter ?? '')
      case 'clear_filter':
        return this.#setFilter('')
      case 'subscribe':
        return this.#subscribe([...this.#subscriptions, ...channelsIn(request, hasLiteralNames)])
      case 'unsubscribe': {
        const dropped = new Set(channelsIn(request, hasLiteralNames))
        return this.#subscribe([...this.#subscriptions].filter((name) => !dropped.has(name)))
      }
      case 'leave':
        return this.#leave(request)
      case 'join':
      case 'send':
      case 'open':
        return channelRequests[type](policy, request)
      case 'cli':
        if (!cli) throw new Refusal('CLI over WS is disabled.')
        if (typeof command !== 'string' || command.trim() === '') throw new Refusal('Missing command.')
        return cli.run(command)
      default:
        throw new Refusal(`Unknown type: ${String(type).slice(0, 64)}`)
    }
  }

  async #leave(request: Request): Promise<object> {
    const reply = await channelRequests.leave(this.#bridge.policy, request)
    this.#subscriptions.delete(String(reply.channel))
    return reply
  }

  #setFilter(filter: unknown): object {
    if (typeof filter !== 'string' || filter.length > MAX_FILTER_LENGTH) {
      throw new Refusal(`A filter is text of at most ${MAX_FILTER_LENGTH} characters.`)
    }
    this.#passes = compileFilter(filter)
    return { type: 'filter_set', filter }
  }

  #subscribe(names: readonly string[]): object {
    const subscriptions = new Set(names)
    if (subscriptions.size > MAX_SUBSCRIPTIONS) throw new Refusal('Too many subscriptions.')
    this.#subscriptions = subscriptions
    return { type: 'subscribed', channels: [...subscriptions] }
  }
}

function whenFree(changed: Signal, isFree: () => boolean, start: () => unknown): Promise<void> | undefined {
  if (!isFree()) return changed.until(isFree).then(() => void start())
  start()
  return undefined
}

function channelsIn({ channels, channel }: Request, isLiteral: boolean): string[] {
  return [channels ?? channel]
    .flat()
    .map((typed) => (typeof typed === 'string' ? splitName(typed, isLiteral).name : ''))
    .filter((name) => name !== '' && name.length <= MAX_NAME_LENGTH)
}
