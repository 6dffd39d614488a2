// Final events, notices and progress, as their readers get them.
import { eventJournal } from '../../contract/ledger/receipts.ts'
import { errorCode } from '../../runtime/errors.ts'
import type { EventStream, FinalEvent, Notice, Progress, ProgressNotice } from '../api/node.ts'
import { Signal } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'

const EVENTS_A_READ = 1024
const REFETCH_MS = 500
const MAX_UNREAD_NOTICES = 10_000
const PROGRESS_INTERVAL_MS = 250

/** A stream of whatever `read` gives, which is asked again after each firing of `changed`. */
function streamOf<Item>(
  changed: Signal,
  read: () => Promise<Item[]>,
  onClose?: () => void
): EventStream<Item> {
  const wakeUp = new Signal()
  let isStale = true
  const stop = changed.listen(() => {
    isStale = true
    wakeUp.fire()
  })
  const isOver = () => wakeUp.isEnded || changed.isEnded
  const close = () => {
    stop()
    wakeUp.end()
    onClose?.()
  }

  async function* items(): AsyncGenerator<Item> {
    try {
      while (!isOver()) {
        isStale = false
        const next = await read().catch(async (error) => {
          if (!isOver() && errorCode(error) !== 'REQUEST_TIMEOUT') throw error
          // No peer has sent the rows. The reader loses nothing by waiting for one.
          await wakeUp.until(isOver, REFETCH_MS)
          isStale = true
          return []
        })
        for (const item of next) if (!wakeUp.isEnded) yield item
        if (next.length === 0) await wakeUp.until(() => isStale || isOver())
      }
    } finally {
      close()
    }
  }

  const generator = items()
  const stream: EventStream<Item> = {
    next: () => generator.next(),
    return() {
      close()
      return generator.return(undefined)
    },
    close,
    [Symbol.asyncIterator]: () => stream
  }
  return stream
}

/** Without `from`, it begins after the present final state, or after a joiner's first. */
export function finalEvents(final: FinalState, from?: number): EventStream<FinalEvent> {
  const afterPresent = () => final.current && final.current.lengths.events + 1
  let next = from === undefined ? afterPresent() : Math.max(1, Math.floor(from))
  const stopWaiting = final.changed.listen(() => {
    next ??= afterPresent()
    stopWaiting()
  })

  const read = async () => {
    const { current } = final
    const events: FinalEvent[] = []
    if (!current || next === undefined || next > current.lengths.events) return events
    for await (const [seq, { type, ...fields }] of eventJournal.from(current, next)) {
      events.push({ type, seq, subnet: current.subnet, ...fields } as FinalEvent)
      if (events.length === EVENTS_A_READ || seq === current.lengths.events) break
    }
    next += events.length
    return events
  }
  const reader = {}
  final.eventReaders.add(reader)
  return streamOf(final.changed, read, () => {
    stopWaiting()
    final.eventReaders.delete(reader)
  })
}

export class Notices {
  readonly #posted = new Signal()
  readonly #inboxes = new Set<Notice[]>()
  readonly #standing = new Map<string, readonly Notice[]>()

  post(notice: Notice): void {
    for (const inbox of this.#inboxes) {
      if (inbox.push(notice) > MAX_UNREAD_NOTICES) inbox.shift()
    }
    this.#posted.fire()
  }

  setStanding(subject: string, notices: readonly Notice[]): void {
    if (notices.length > 0) this.#standing.set(subject, notices)
    else this.#standing.delete(subject)
  }

  stream(): EventStream<Notice> {
    const inbox = [...this.#standing.values()].flat()
    this.#inboxes.add(inbox)
    return streamOf(
      this.#posted,
      async () => inbox.splice(0),
      () => this.#inboxes.delete(inbox)
    )
  }

  progress(task: string, unit: string): Progress {
    let latest: ProgressNotice | undefined
    let postedAtMs = 0
    return {
      update: (done, total) => {
        latest = { type: 'progress', task, unit, done, total, finished: false }
        if (Date.now() - postedAtMs < PROGRESS_INTERVAL_MS) return
        postedAtMs = Date.now()
        this.post(latest)
      },
      finish: () => {
        if (latest) this.post({ ...latest, finished: true })
        latest = undefined
      }
    }
  }

  close(): void {
    this.#posted.end()
  }
}
