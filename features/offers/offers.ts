// Asks the subnet's hosts what they offer, passes on the questions of others, and answers for this node's host.
import { type HostRecord, recordOf } from '../../contract/hosting/records.ts'
import { type Address, addressOf, fromHex } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { feeOf, isAdmitted } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { isPausing, type Node, pause, pollUntil, TokenBucket, within } from '../../protocol/index.ts'
import { RollCall } from '../sidechannel/roll-call.ts'
import { asSent, type Bid, type Enquiry, readBid, readEnquiry } from './messages.ts'

const PROTOCOL = 'surety/offers/1'
/** Well within what a neighbour puts up with. */
const OWN_CALLS = { perSecond: 4, burst: 20 }
/** Hosts take a moment to find a node that has just started, and the first to do so may be the dearest. */
const AFTER_START_MS = { least: 1.5 * SECOND_MS, most: 4 * SECOND_MS }
const ASK_AGAIN_MS = SECOND_MS / 2
const GLANCE_MS = 1.5 * SECOND_MS

export interface Bidding {
  /** Without an enquiry, it only says what it has. */
  bid(enquiry: Enquiry | undefined): Promise<Bid>
}

/** A host's own word, with what the final state says of it. */
export interface Offer extends Bid {
  readonly host: Address
  /** What it could stake now. */
  readonly credits: number
  readonly record: HostRecord
}

/** Zero for an account that may not transact. */
async function creditsOf(ctx: Reading, host: Address): Promise<number> {
  const [subnet, account] = await Promise.all([subnetOf(ctx), accountOf(ctx, host)])
  return isAdmitted(subnet, host, account) ? Math.max(0, account.balance - feeOf(subnet, host)) : 0
}

export class Offers {
  static readonly #byNode = new WeakMap<Node, Offers>()
  readonly #node: Node
  readonly #rollCall: RollCall
  readonly #ownCalls = new TokenBucket(OWN_CALLS)
  readonly #startMs = Date.now()
  #bidding: Bidding | undefined

  /** A node has one, which its host and its sponsor share. */
  static from(node: Node): Offers {
    const offers = Offers.#byNode.get(node) ?? new Offers(node)
    Offers.#byNode.set(node, offers)
    return offers
  }

  private constructor(node: Node) {
    this.#node = node
    this.#rollCall = new RollCall(node.network, {
      protocol: PROTOCOL,
      keyPair: node.identity.keyPair,
      subnet: node.subnet,
      answer: (question) => this.#answer(question),
      heeds: async (key) => (await node.view((ctx) => creditsOf(ctx, addressOf(fromHex(key))))) > 0
    })
  }

  answerWith(bidding: Bidding): void {
    this.#bidding = bidding
  }

  /** From every host that is online, admitted and holds credits. Soon after a start, it waits a little for `expected`. */
  async collect(enquiry?: Enquiry, expected = 1): Promise<Offer[]> {
    const isWithin = (spanMs: number) =>
      isPausing(Date.now(), this.#startMs, this.#startMs + this.#node.networkTimeoutMs(spanMs))
    const mayAsk = () => !isWithin(AFTER_START_MS.least) && this.#ownCalls.take()
    for (; ; await pause(ASK_AGAIN_MS)) {
      await pollUntil(this.#node, Number.POSITIVE_INFINITY, mayAsk)
      const offers = await this.#ask(enquiry)
      if (offers.length >= expected || !isWithin(AFTER_START_MS.most)) return offers
    }
  }

  /** The same without waiting for a turn or for links, so hosts may be missing. */
  async glance(enquiry?: Enquiry): Promise<Offer[]> {
    if (!this.#ownCalls.take()) return []
    const asking = this.#ask(enquiry).catch(() => [])
    return (await within(GLANCE_MS, asking)) ?? []
  }

  close(): void {
    this.#rollCall.close()
  }

  async #ask(enquiry: Enquiry | undefined): Promise<Offer[]> {
    const answers = await this.#rollCall.ask(enquiry && asSent(enquiry))
    return this.#node.view(async (ctx) => {
      const offers = answers.map(async ({ key, said }) => {
        const host = addressOf(fromHex(key))
        const bid = readBid(said)
        const [credits, record] = await Promise.all([creditsOf(ctx, host), recordOf(ctx, host)])
        return bid && credits > 0 ? [{ ...bid, host, credits, record }] : []
      })
      return (await Promise.all(offers)).flat()
    })
  }

  async #answer(question: unknown) {
    if (!this.#bidding) return undefined
    const enquiry = readEnquiry(question)
    if (question !== undefined && !enquiry) return undefined
    return asSent(await this.#bidding.bid(enquiry))
  }
}
