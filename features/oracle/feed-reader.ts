// An indexer's part in a feed market: fetch the document after the close, and report what it says.
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { votesFor } from '../../contract/markets/disputes.ts'
import { feedReport } from '../../contract/markets/feeds.ts'
import { originOf } from '../../contract/markets/fields.ts'
import { type Answer, type Duty, marketOf, NO, YES } from '../../contract/markets/market.ts'
import { isIndexer, quorumOf, subnetOf } from '../../contract/membership/subnet.ts'
import { type Loop, messageOf, type Node } from '../../protocol/index.ts'
import { FetchRefused, fetchJson } from '../../runtime/fetch-json.ts'
import { watchDuties } from './duties.ts'
import { holds } from './reading.ts'

const MAX_DOCUMENT_BYTES = 1024 * 1024
const FETCH_TIMEOUT_MS = 10 * SECOND_MS
const MAX_READS_AT_ONCE = 8
const MIN_RETRY_MS = SECOND_MS / 2
const MAX_RETRY_MS = 5 * MINUTE_MS
/** The least time in which a document can be fetched and reported. */
const MIN_REPORT_MS = 2 * SECOND_MS
const MAX_RETRY_AFTER_MS = 6 * HOUR_MS
/** A feed that asks for a wait past a market's deadline still gets one try, this long before it. */
const LAST_TRY_MS = 3 * FETCH_TIMEOUT_MS

interface Attempts {
  count: number
  /** Infinite while one is under way. */
  nextMs: number
  problem?: string
  /** The last answer sent, which may still be in the outbox. */
  reported?: Answer
  hadLastTry?: boolean
}

export class FeedReader {
  readonly #node: Node
  readonly #origins: readonly string[]
  readonly #loop: Loop
  readonly #aborts = new Set<() => void>()
  #attempts = new Map<number, Attempts>()
  /** Until when each origin has asked to be left alone. */
  readonly #quietUntilMs = new Map<string, number>()
  #running = 0

  constructor(node: Node, origins: readonly string[]) {
    this.#node = node
    this.#origins = origins
    this.#loop = watchDuties(node, 'market feeds', 'feed', (waiting) => this.#attend(waiting))
  }

  close(): void {
    this.#loop.close()
    for (const abort of this.#aborts) abort()
  }

  /** Those that have waited longest go first, so feeds that keep failing cannot starve the rest. */
  #attend(waiting: readonly Duty[]): number | undefined {
    const queue = waiting.map((duty) => ({
      duty,
      attempts: this.#attempts.get(duty.marketId) ?? { count: 0, nextMs: 0 }
    }))
    this.#attempts = new Map(queue.map(({ duty, attempts }) => [duty.marketId, attempts]))
    const idle = queue.filter(({ attempts }) => Number.isFinite(attempts.nextMs))
    for (const { duty, attempts } of idle.sort((a, b) => a.attempts.nextMs - b.attempts.nextMs)) {
      if (attempts.nextMs > this.#node.now()) return attempts.nextMs
      if (this.#running === MAX_READS_AT_ONCE) break
      void this.#attempt(duty, attempts)
    }
    return undefined
  }

  /** Even a reported feed is read again while its market waits: indexers that saw different values converge. */
  async #attempt({ marketId, resolveByMs }: Duty, attempts: Attempts): Promise<void> {
    const node = this.#node
    attempts.nextMs = Number.POSITIVE_INFINITY
    this.#running++
    let quietUntilMs = 0
    try {
      quietUntilMs = await this.#read(marketId, attempts)
    } catch (error) {
      const problem = messageOf(error)
      if (!node.isClosing && problem !== attempts.problem) {
        const text = `The feed of market ${marketId} failed, and will be tried again: ${problem}.`
        node.notify({ type: 'feed_failed', market_id: String(marketId), problem, text })
      }
      attempts.problem = problem
    }
    // The waits double, but shrink again near the deadline so that a late recovery is not missed.
    const waitMs = Math.min(
      MIN_RETRY_MS * 2 ** attempts.count++,
      MAX_RETRY_MS,
      (resolveByMs - node.now()) / 3
    )
    attempts.nextMs = Math.max(quietUntilMs, node.now() + Math.max(Math.ceil(waitMs), MIN_RETRY_MS))
    this.#running--
    this.#loop.wake()
  }

  async #fetch(url: string): Promise<unknown> {
    try {
      return await fetchJson(url, {
        maxBytes: MAX_DOCUMENT_BYTES,
        timeoutMs: FETCH_TIMEOUT_MS,
        aborts: this.#aborts
      })
    } catch (error) {
      if (error instanceof FetchRefused && error.retryAfterMs !== undefined) {
        this.#quietUntilMs.set(
          originOf(url),
          this.#node.now() + Math.min(error.retryAfterMs, MAX_RETRY_AFTER_MS)
        )
      }
      throw error
    }
  }

  /** When a market may next ask this origin. Its last try is not put off, or the wait would void it. */
  #allowedAtMs(url: string, resolveByMs: number, attempts: Attempts): number {
    const quietUntilMs = this.#quietUntilMs.get(originOf(url)) ?? 0
    if (quietUntilMs + MIN_REPORT_MS < resolveByMs || attempts.hadLastTry) return quietUntilMs
    const lastTryMs = resolveByMs - LAST_TRY_MS
    attempts.hadLastTry = this.#node.now() >= lastTryMs
    return lastTryMs
  }

  /** Returns 0, or the time until which it must put off reading because the feed has asked for a wait. */
  async #read(id: number, attempts: Attempts): Promise<number> {
    const node = this.#node
    const { address } = node.identity
    const [{ feed, state, votes, resolveByMs }, subnet] = await node.view((ctx) =>
      Promise.all([marketOf(ctx, id), subnetOf(ctx)])
    )
    // The operator's list decides, whatever the log says of it.
    const isAllowed = feed !== undefined && this.#origins.includes(originOf(feed.url))
    if (!isAllowed || state !== 'closed' || !isIndexer(subnet, address) || node.isClosing) return 0

    const allowedAtMs = this.#allowedAtMs(feed.url, resolveByMs, attempts)
    if (allowedAtMs > node.now()) return allowedAtMs
    const answer = holds(feed, await this.#fetch(feed.url)) ? YES : NO
    const reported = attempts.reported ?? votes?.find(([by]) => by === address)?.[1]
    // When an indexer has left, the reports in hand may make a majority; reporting again has them counted.
    if (answer === reported && votesFor(answer, votes, subnet) < quorumOf(subnet)) return 0
    try {
      await node.transact(feedReport, { market_id: id, outcome: answer === YES ? 'yes' : 'no' })
      attempts.reported = answer
    } catch (error) {
      // Most often the other indexers were quicker.
      node.log.debug(`The report on market ${id} was not taken: ${messageOf(error)}`)
    }
    return 0
  }
}
