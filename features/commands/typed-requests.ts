// The typed requests that the page and the bridge share: `tx`, `query` and `events`.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, integer, json, optional } from '../../contract/kernel/fields.ts'
import { isRecord, parseFields } from '../../contract/kernel/schema.ts'
import { didYouMean, quoted } from '../../contract/kernel/words.ts'
import { describeEvent } from '../../contract/modules.ts'
import {
  type EventStream,
  type FinalEvent,
  messageOf,
  type Node,
  type NodeCallOptions,
  type Notice,
  type OpInfo,
  type Outcome,
  resultLine,
  Signal
} from '../../protocol/index.ts'
import type { WebSocketClient } from '../../runtime/websocket.ts'
import { callFields } from './manual.ts'

export const MAX_REQUESTS_IN_FLIGHT = 256

const command = json('The op and its fields, such as {"op":"balance"}.')

const requestFields = {
  tx: { command, sim: callFields.sim, timeout: callFields.timeout, key: callFields.idempotency_key },
  query: { command },
  events: {
    from: optional(integer('The seq of the first event to print. If left out, only new events are printed.')),
    notices: optional(flag("Also send this node's own notices, which have no seq.")),
    text: optional(flag('Add to each event a `text` that tells it as a sentence.'))
  }
}

export function isTyped(type: unknown): type is keyof typeof requestFields {
  return type === 'tx' || type === 'query' || type === 'events'
}

/** Runs a command that a client may send. Wrap `node.run` in order to limit ops or spending. */
type Runner = (op: OpInfo, command: Record<string, unknown>, options: NodeCallOptions) => Promise<Outcome>

/** Serves one client that has shown its token. */
export class TypedRequests {
  readonly #node: Node
  readonly #client: WebSocketClient
  readonly #run: Runner
  readonly #isConfined: (op: string) => boolean
  #streams: EventStream<FinalEvent | Notice>[] = []
  #inFlight = 0
  /** Fires whenever a request has been answered. */
  readonly answered = new Signal()

  /** `isConfined` lets through the private ops that `run` makes safe. */
  constructor(node: Node, client: WebSocketClient, run?: Runner, isConfined = (_op: string) => false) {
    this.#node = node
    this.#client = client
    this.#run = run ?? ((_op, command, options) => node.run(command, options))
    this.#isConfined = isConfined
  }

  /** Whether a further request would be refused as `busy`. */
  get isFull(): boolean {
    return this.#inFlight >= MAX_REQUESTS_IN_FLIGHT
  }

  /** False if the request is of another type. Otherwise one `result` follows, with the request's `id`. */
  handle({ type, id, ...fields }: Record<string, unknown>): boolean {
    if (!isTyped(type)) return false
    const serve = { tx: this.#tx, query: this.#query, events: this.#events }[type]
    this.answer(id, () => serve.call(this, fields))
    return true
  }

  /** Sends what `work` gives or throws as a `result`. It counts towards the requests in flight. */
  async answer(id: unknown, work: () => Promise<Outcome>): Promise<void> {
    const line = await resultLine(++this.#inFlight > MAX_REQUESTS_IN_FLIGHT ? refuseAsBusy : work)
    this.#inFlight--
    const isEchoed = Number.isInteger(id) || typeof id === 'string'
    this.#client.send(JSON.stringify(isEchoed ? { ...line, id } : line))
    this.answered.fire()
  }

  /** Ends the client's events. Transactions that it sent still go through. */
  close(): void {
    for (const stream of this.#streams.splice(0)) stream.close()
  }

  async #tx(fields: Record<string, unknown>): Promise<Outcome> {
    const { command, sim, timeout, key } = parseFields(requestFields.tx, fields, 'A tx request')
    return this.#run(...this.#allowed(command), { sim, timeoutMs: timeout, key })
  }

  async #query(fields: Record<string, unknown>): Promise<Outcome> {
    const [op, command] = this.#allowed(parseFields(requestFields.query, fields, 'A query request').command)
    if (op.effect !== 'query') {
      throw new SuretyError('invalid_command', `${op.name} changes something: send it as a tx request.`)
    }
    return this.#run(op, command, {})
  }

  async #events(fields: Record<string, unknown>): Promise<Outcome> {
    const { from, notices, text } = parseFields(requestFields.events, fields, 'An events request')
    this.close()
    this.#streams = [this.#node.events(from), ...(notices ? [this.#node.notices()] : [])]
    // The result must reach the client before the first event does.
    for (const stream of this.#streams) setTimeout(() => this.#forward(stream, text), 0)
    return { status: 'read', data: { from: from ?? null } }
  }

  async #forward(stream: EventStream<FinalEvent | Notice>, isWorded = false): Promise<void> {
    try {
      for await (const event of stream) {
        if (!this.#client.isOpen || !this.#streams.includes(stream)) return
        const shown = isWorded ? { text: describeEvent(event, this.#node.money), ...event } : event
        this.#client.send(JSON.stringify({ type: 'event', event: shown }))
        await this.#client.drained()
      }
    } catch (error) {
      // Silence would pass for a quiet subnet.
      this.#node.log.warn(`A client's events ended: ${messageOf(error)}`)
      this.#client.close('The events cannot be read.')
    }
  }

  /** Only an op's exact name passes, so no other spelling can slip a private op past this check. */
  #allowed(command: unknown): [OpInfo, Record<string, unknown>] {
    if (!isRecord(command) || typeof command.op !== 'string') {
      const message = '"command" must be an object with an "op", such as {"op":"balance"}.'
      throw new SuretyError('invalid_command', message, { field: 'command' })
    }
    const op = this.#node.ops.get(command.op)
    if (!op) {
      const hint = didYouMean(command.op, [...this.#node.ops.keys()])
      throw new SuretyError('unknown_op', `There is no op ${quoted(command.op)}.${hint}`, { field: 'op' })
    }
    if (op.isInternal || (op.isPrivate && !this.#isConfined(op.name))) {
      throw new SuretyError('not_authorized', `${op.name} can be run only at the node's own prompt.`)
    }
    return [op, command]
  }
}

async function refuseAsBusy(): Promise<never> {
  const message = `This connection has ${MAX_REQUESTS_IN_FLIGHT} requests under way. Wait for a result first.`
  throw new SuretyError('busy', message)
}
