// Brings a deal's cores up to a version, and gives up when that stalls or is no longer wanted.
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS, span } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { MIN_BLOCK_BYTES } from './commitment.ts'
import { copyPin } from './copy-pin.ts'
import type { CoreStore, Sources } from './core-store.ts'
import type { HostDisk } from './disk.ts'

const WATCH_MS = SECOND_MS / 2
/** A peer that sends less than this in the stall timeout is only keeping us waiting. */
const MIN_HEADWAY_BYTES = 16 * 1024

export interface Order {
  readonly dealId: number
  readonly cores: readonly Pin[]
  /** An earlier version that needs no second look. */
  readonly sound?: readonly Pin[]
  readonly sources: Sources
  /** Called once a block is missing that only a vault's sponsor or encoder can make. The download ends with what it returns. */
  supply?(onProgress: () => void): Promise<Connection>
  isWanted(): Promise<boolean>
  /** Hears of each block after those of `sound`, whether it was here or has come. */
  onBlock?(pin: Pin, bytes: number): void
  /** Called now and then while blocks are being fetched. */
  makeRoom?(): Promise<void>
}

interface Report {
  /** How many blocks had to come from peers. */
  fetched: number
  /** The sum of the squares of the sizes of all blocks after those of `sound`. */
  squaredBytes: number
}

export interface DownloadStatus {
  hosting_id: string
  done_bytes: number
  total_bytes: number
}

export function dealChanged(): SuretyError {
  return new SuretyError('deal_changed', 'The deal changed during the download. See hosting_get.')
}

function supplyLost(): SuretyError {
  return new SuretyError('download_stalled', "The shard's supplier hung up, or sent wrong bytes.")
}

export class Downloads {
  readonly #node: Node
  readonly #coreStore: CoreStore
  readonly #disk: HostDisk
  readonly #stallMs: number
  readonly #running = new Set<DownloadStatus>()

  constructor(node: Node, coreStore: CoreStore, disk: HostDisk, stallMs: number) {
    this.#disk = disk
    this.#node = node
    this.#coreStore = coreStore
    this.#stallMs = stallMs
  }

  list(): DownloadStatus[] {
    return [...this.#running].map((status) => ({ ...status }))
  }

  /** Checks what is here, and fetches what is not. */
  async run(order: Order): Promise<Report> {
    const { dealId, cores, sound = [], sources, isWanted } = order
    const status = { hosting_id: String(dealId), done_bytes: 0, total_bytes: bytesOf(cores) - bytesOf(sound) }
    const progress = this.#node.progress(`Copying deal ${dealId}`, 'bytes')
    const copies = cores.map((pin, at) => ({
      pin,
      sound: sound[at],
      session: this.#coreStore.sessionOf(pin)
    }))
    const report = { fetched: 0, squaredBytes: 0 }
    const watchdog = new Watchdog(this.#stallMs, async () => {
      if (this.#node.isClosing || !(await isWanted())) return dealChanged()
      if (report.fetched === 0) return undefined
      await order.makeRoom?.()
      return this.#disk.shortage()
    })
    let stopSeeking: (() => void) | undefined

    // Checking a sound copy needs no network, and no progress bar.
    const onMissing = (blocks: number) => {
      report.fetched += blocks
      if (stopSeeking || watchdog.isStopped) return
      stopSeeking = this.#coreStore.seek(cores, sources)
      for (const { session } of copies) session.setActive(true)
      this.#running.add(status)
      const fetchFrom = (connection: Connection) => {
        if (watchdog.isStopped || connection.destroying) throw supplyLost()
        connection.once('close', () => watchdog.raise(supplyLost()))
        for (const { session } of copies) {
          session.on(
            'verification-error',
            (_error, _request, _answer, peer) => peer.stream === connection && connection.destroy()
          )
          session.replicate(connection)
        }
      }
      order
        .supply?.(() => watchdog.feed(MIN_HEADWAY_BYTES))
        .then(fetchFrom)
        .catch(watchdog.raise)
    }
    const onBlock = (pin: Pin, bytes: number) => {
      order.onBlock?.(pin, bytes)
      watchdog.feed(bytes)
      status.done_bytes += bytes
      report.squaredBytes += bytes * bytes
      if (report.fetched > 0) progress.update(status.done_bytes, status.total_bytes)
    }

    const copyAll = async () => {
      // A drive's index comes last: a reader takes the longest one here for a version that it can restore.
      for (const { session, pin, sound } of copies.toReversed()) {
        await session.ready()
        // Another deal's download of the same core may be taking the whole line.
        session.on('download', (_index, bytes) => watchdog.feed(bytes))
        const isInOrder = order.supply !== undefined
        await copyPin(session, pin, sound, { isInOrder, onMissing, onBlock: (bytes) => onBlock(pin, bytes) })
      }
    }

    try {
      await Promise.race([copyAll(), watchdog.alarm])
      return report
    } finally {
      watchdog.stop()
      stopSeeking?.()
      this.#running.delete(status)
      progress.finish()
      await Promise.all(copies.map(({ session }) => session.close()))
    }
  }
}

class Watchdog {
  /** Rejects with the reason to give up. */
  readonly alarm: Promise<never>
  raise: (reason: unknown) => void = () => {}
  #timer: ReturnType<typeof setInterval> | undefined
  #idleMs = 0
  #headwayBytes = 0

  constructor(stallMs: number, reasonToStop: () => Promise<Error | undefined>) {
    this.alarm = new Promise((_, reject) => {
      this.raise = reject
      this.#timer = setInterval(async () => {
        this.#idleMs += WATCH_MS
        if (this.#idleMs >= stallMs) {
          const advice = 'Its sponsor or one of its hosts must be online.'
          reject(
            new SuretyError('download_stalled', `Nobody has sent the data for ${span(stallMs)}. ${advice}`)
          )
        } else {
          const reason = await reasonToStop().catch(() => undefined)
          if (reason) reject(reason)
        }
      }, WATCH_MS)
    })
  }

  get isStopped(): boolean {
    return this.#timer === undefined
  }

  feed(bytes: number): void {
    this.#headwayBytes += Math.max(bytes, MIN_BLOCK_BYTES)
    if (this.#headwayBytes < MIN_HEADWAY_BYTES) return
    this.#headwayBytes = 0
    this.#idleMs = 0
  }

  stop(): void {
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}
