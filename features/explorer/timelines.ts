// Each market's past: how its totals moved, and which events were about it.
import { added } from '../../contract/markets/market.ts'
import type { Node } from '../../protocol/index.ts'
import { type Changes, LocalIndex } from './local-index.ts'
import { type MarketEvent, tradeOf } from './market-events.ts'

export const MAX_POINTS = 256
const SEQS_PER_ROW = 256

type Point = readonly [timeMs: number, totals: readonly number[]]

interface Timeline {
  readonly outcomes: readonly string[]
  points: Point[]
  /** How many events were about the market. */
  count: number
  /** The numbers of the latest of them. Each full row before these is stored apart. */
  tail: number[]
}

/** The first point, and the last in each of half as many equal stretches of time as there is room for. */
function thinned(points: readonly Point[]): Point[] {
  const startMs = points[0]?.[0] ?? 0
  const stretchMs = ((points.at(-1)?.[0] ?? 0) - startMs + 1) / (MAX_POINTS / 2)
  const stretchOf = (point?: Point) => point && Math.floor((point[0] - startMs) / stretchMs)
  return points.filter((point, index) => index === 0 || stretchOf(point) !== stretchOf(points[index + 1]))
}

function plot(timeline: Timeline, event: MarketEvent): void {
  const trade = tradeOf(event)
  if (!trade) return
  const [, totals = []] = timeline.points.at(-1) ?? []
  timeline.points.push([event.time, added(totals, timeline.outcomes.indexOf(trade.side), trade.units)])
  if (timeline.points.length > MAX_POINTS) timeline.points = thinned(timeline.points)
}

export class Timelines extends LocalIndex {
  constructor(node: Node) {
    super(node, 'market-timelines', 1)
  }

  /** Oldest first, from the market's creation to its latest trade. */
  async points(marketId: number): Promise<readonly Point[]> {
    await this.catchUp()
    return (await this.rows<Timeline>().get(`market/${marketId}`))?.points ?? []
  }

  /** The numbers of a market's events, newest first. The cursor counts those that are older still. */
  async activity(
    marketId: number,
    limit: number,
    cursor?: number
  ): Promise<{ seqs: number[]; older: number }> {
    await this.catchUp()
    const { count = 0, tail = [] } = (await this.rows<Timeline>().get(`market/${marketId}`)) ?? {}
    const end = Math.min(count, cursor ?? count)
    const older = Math.max(0, end - limit)
    const firstStart = older - (older % SEQS_PER_ROW)
    const seqs: number[] = []
    for (let start = firstStart; start < end; start += SEQS_PER_ROW) {
      const row =
        start === count - tail.length ? tail : await this.rows<number[]>().get(`seqs/${marketId}/${start}`)
      seqs.push(...(row ?? []))
    }
    return { seqs: seqs.slice(older - firstStart, end - firstStart).reverse(), older }
  }

  protected async fold(events: readonly MarketEvent[]): Promise<Changes> {
    const timelines = await this.#timelinesFor(events)
    const changes: Changes = new Map()
    for (const event of events) {
      const timeline = timelines.get(event.market_id)
      if (!timeline) continue
      plot(timeline, event)
      if (timeline.tail.length === SEQS_PER_ROW) {
        changes.set(`seqs/${event.market_id}/${timeline.count - SEQS_PER_ROW}`, timeline.tail)
        timeline.tail = []
      }
      timeline.tail.push(event.seq)
      timeline.count++
      changes.set(`market/${event.market_id}`, timeline)
    }
    return changes
  }

  async #timelinesFor(events: readonly MarketEvent[]): Promise<Map<string, Timeline | undefined>> {
    const timelines = new Map<string, Timeline | undefined>()
    for (const event of events) {
      if (event.type !== 'market_created') continue
      const { outcomes, time } = event
      timelines.set(event.market_id, {
        outcomes,
        points: [[time, outcomes.map(() => 0)]],
        count: 0,
        tail: []
      })
    }
    const rows = this.rows<Timeline>()
    const earlier = new Set(events.map((event) => event.market_id).filter((id) => !timelines.has(id)))
    await Promise.all([...earlier].map(async (id) => timelines.set(id, await rows.get(`market/${id}`))))
    return timelines
  }
}
