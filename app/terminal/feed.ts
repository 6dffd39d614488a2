// What happens on the subnet and on this node, as it happens.
import { type Money, moneyOf } from '../../contract/kernel/denomination.ts'
import { counted, SECOND_MS } from '../../contract/kernel/words.ts'
import { describeEvent } from '../../contract/modules.ts'
import { type Line, printJson } from '../../features/results/layout.ts'
import { isProgress } from '../../features/results/progress.ts'
import type { EventStream, FinalEvent, Notice, Peer } from '../../peer.ts'
import { messageOf, type ProgressNotice, Signal, TokenBucket } from '../../protocol/index.ts'
import { stdout } from '../../runtime/stdio.ts'

export const EVENT_SCOPES = ['all', 'mine', 'off'] as const

export type EventScope = (typeof EVENT_SCOPES)[number]

export interface Audience {
  event(event: FinalEvent, money: Money): Promise<void> | void
  notice(notice: Notice): Promise<void> | void
}

interface Feed {
  /** Waits, for a moment at most, until what is final by now has been told. */
  caughtUp(): Promise<void>
  /** Notices go on until the peer has closed, because a notice is posted only once. */
  close(): void
}

const CATCH_UP_MS = 2 * SECOND_MS

export function startFeed(peer: Peer, scope: EventScope, audience: Audience): Feed {
  const events = scope === 'off' ? undefined : peer.events()
  const latestSeq = () =>
    peer.query({ op: 'stats' }).then(
      ({ seq }) => seq,
      () => 0
    )
  const firstSeq = latestSeq()
  const told = new Signal()
  let toldSeq = 0
  let money: Money | undefined

  async function tell(event: FinalEvent): Promise<void> {
    money ??= moneyOf((await peer.query({ op: 'subnet_get' })).backed)
    if (scope === 'all' || JSON.stringify(event).includes(peer.address)) await audience.event(event, money)
    toldSeq = event.seq
    told.fire()
  }

  async function follow<Item>(stream: EventStream<Item>, onItem: (item: Item) => Promise<void> | void) {
    try {
      for await (const item of stream) await onItem(item)
    } catch (error) {
      // Silence would pass for a quiet subnet.
      await audience.notice({ type: 'events_ended', text: `Events are no longer shown: ${messageOf(error)}` })
    }
  }

  void follow(peer.notices(), audience.notice)
  if (events) void follow(events, tell)
  return {
    async caughtUp() {
      const lastSeq = events ? await latestSeq() : 0
      if (lastSeq > (await firstSeq)) await told.until(() => toldSeq >= lastSeq, CATCH_UP_MS)
    },
    close: () => events?.close()
  }
}

async function tellAsJson(event: FinalEvent | Notice): Promise<void> {
  printJson({ type: 'event', event }, stdout)
  await stdout.drained()
}

/** A program gets everything, at the pace at which it reads. */
export const programs: Audience = { event: tellAsJson, notice: tellAsJson }

const READING_PACE = { burst: 12, perSecond: 3 }

/** Shows lines until they come faster than anybody reads, and then counts them instead. */
function thinned(noun: string, show: (line: Line) => void): (line: Line) => void {
  const rateLimit = new TokenBucket(READING_PACE)
  let skipped = 0

  function sumUp(): void {
    show({ text: `· … and ${counted(skipped, `more ${noun}`)}.`, tone: 'faint' })
    skipped = 0
  }

  return (line) => {
    if (skipped === 0 && rateLimit.take()) show(line)
    else if (skipped++ === 0) setTimeout(sumUp, SECOND_MS).unref()
  }
}

/** A person gets sentences. Notices have an allowance of their own, so that a busy subnet hides no message. */
export function people(show: (line: Line) => void, onProgress: (notice: ProgressNotice) => void): Audience {
  const showEvent = thinned('event', show)
  const showNotice = thinned('notice', show)
  return {
    event: (event, money) =>
      showEvent({ text: `· ${describeEvent(event, money) ?? event.type}`, tone: 'faint' }),
    notice(notice) {
      if (isProgress(notice)) onProgress(notice)
      else if (notice.text) showNotice({ text: `» ${notice.text}`, tone: 'news' })
    }
  }
}
