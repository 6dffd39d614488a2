// Follows the node. However fast events come, the page changes on a slow, steady beat.
import { Cell } from './cell.ts'
import { type Data, type FeedEvent, incoming, link, type Notice, query, request } from './connection.ts'

const BEAT_MS = 700
/** Who is online, and how far a download has got, change without an event. */
const IDLE_BEATS = 4
const FEED_LENGTH = 40
/** Further behind than this, as after a joiner's first sync, the feed skips ahead. */
const MAX_EVENTS_BEHIND = 500

/** Rises whenever what the page shows may be out of date. */
export const revision = new Cell(0)
export const status = new Cell<Data<'stats'> | undefined>(undefined)
/** Newest first. */
export const feed = new Cell<readonly FeedEvent[]>([])
export const notices = new Cell<Notice | undefined>(undefined)
/** The indexers' time, as near as this node knows it. */
export const clock = new Cell(Date.now())

let arrived: FeedEvent[] = []
let latestSeq = 0
let quietBeats = 0
let isAsking = false

export function refresh(): void {
  quietBeats = 0
  revision.set(revision.value + 1)
  if (isAsking) return
  isAsking = true
  query({ op: 'stats' })
    .then((stats) => {
      status.set(stats)
      return stats.seq - latestSeq > MAX_EVENTS_BEHIND && subscribe(stats.seq)
    })
    .catch(ignore)
    .finally(() => {
      isAsking = false
    })
}

/** For requests that are made again when the connection is back. */
export function ignore(): void {}

function beat(): void {
  if (document.hidden || link.value !== 'open') return
  if (arrived.length === 0 && ++quietBeats < IDLE_BEATS) return
  if (arrived.length > 0) feed.set([...arrived.reverse(), ...feed.value].slice(0, FEED_LENGTH))
  arrived = []
  refresh()
}

function subscribe(seq: number): Promise<unknown> {
  latestSeq = Math.max(latestSeq, seq - FEED_LENGTH)
  return request('events', { from: latestSeq + 1, notices: true, text: true })
}

async function resume(): Promise<void> {
  await subscribe((await query({ op: 'stats' })).seq)
  refresh()
}

function receive(event: FeedEvent | Notice | undefined): void {
  if (event?.seq === undefined) notices.set(event)
  else if (event.seq > latestSeq) {
    latestSeq = event.seq
    if (arrived.push(event) > FEED_LENGTH) arrived.shift()
  }
}

function tick(): void {
  if (!document.hidden) clock.set(Date.now() - (status.value?.clock_offset_ms ?? 0))
}

export function followNode(): void {
  link.follow((state) => state === 'open' && resume().catch(ignore))
  incoming.follow(receive)
  setInterval(beat, BEAT_MS)
  setInterval(tick, 1000)
}
