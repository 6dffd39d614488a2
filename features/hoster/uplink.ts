// How fast this host can send, and the limit that its operator has put on that.
import b4a from 'b4a'
import c from 'compact-encoding'
import { addressOf } from '../../contract/kernel/address.ts'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { type Indexer, subnetOf } from '../../contract/membership/subnet.ts'
import { isPausing, type Node, pause, within } from '../../protocol/index.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Pacer } from '../../runtime/holepunch/served-core.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'

/** On one machine there is no line, and the processor is the limit. */
const LOOPBACK_RATE = 100_000_000
/** A modest home line of 2 Mbit/s, for as long as no peer can be measured against. */
const FALLBACK_RATE = 250_000
const FALLBACK_ROUND_TRIP_MS = 100
/** Other traffic makes a measurement too low, so the best of the latest few counts. */
const KEPT_MEASUREMENTS = 3
const MEASURE_AGAIN_MS = { withFewer: 2 * MINUTE_MS, withAll: HOUR_MS }
const FILLER_BYTES = 64 * 1024
const MAX_ROUND_BYTES = 4 * 2 ** 20
/** A shorter round says more about the round trip than about the line. */
const LONG_ROUND_MS = 1.5 * SECOND_MS
const ROUND_TIMEOUT_MS = 20 * SECOND_MS
const CHANNEL = { protocol: 'surety/uplink' }

/** A channel whose messages are thrown away. */
function openFiller(connection: Connection, onAnswer: (isOpen: boolean) => void = () => {}) {
  const channel = Protomux.from(connection).createChannel({
    ...CHANNEL,
    onopen: () => onAnswer(true),
    onclose: () => onAnswer(false)
  })
  if (!channel) return undefined
  const message = channel.addMessage({ encoding: c.raw, onmessage() {} })
  channel.open()
  return { channel, message }
}

/** Lets the peer measure its uplink against this node. */
export function acceptMeasurements(connection: Connection): void {
  Protomux.from(connection).pair(CHANNEL, () => void openFiller(connection))
}

/** In bytes a second. Undefined if the peer is of a release that takes no part, or goes away. */
export async function measureUplink(connection: Connection): Promise<number | undefined> {
  let answer = (_isOpen: boolean) => {}
  const opened = new Promise<boolean>((resolve) => {
    answer = resolve
  })
  const filler = openFiller(connection, answer)
  if (!filler) return undefined
  try {
    if (!(await within(ROUND_TIMEOUT_MS, opened))) return undefined
    for (let bytes = FILLER_BYTES; ; bytes *= 2) {
      const startMs = Date.now()
      for (let sent = 0; sent < bytes; sent += FILLER_BYTES) filler.message.send(b4a.alloc(FILLER_BYTES))
      // A flush also ends when the stream dies.
      if (!(await within(ROUND_TIMEOUT_MS, connection.flush())) || connection.destroying) return undefined
      const tookMs = Math.max(Date.now() - startMs, 1)
      if (tookMs >= LONG_ROUND_MS || bytes >= MAX_ROUND_BYTES) return Math.round((bytes * SECOND_MS) / tookMs)
    }
  } finally {
    filler.channel.close()
  }
}

export class UploadLimit implements Pacer {
  readonly #bytesPerMs: number
  #debtMs = 0
  #countedAtMs = Date.now()

  constructor(bytesPerSecond: number) {
    this.#bytesPerMs = bytesPerSecond / SECOND_MS
  }

  async turn(): Promise<void> {
    this.charge(0)
    if (this.#debtMs >= 1) await pause(this.#debtMs)
  }

  charge(bytes: number): void {
    const nowMs = Date.now()
    this.#debtMs =
      Math.max(0, this.#debtMs - Math.max(0, nowMs - this.#countedAtMs)) + bytes / this.#bytesPerMs
    this.#countedAtMs = nowMs
  }
}

/** Both in bytes a second. */
interface UplinkSettings {
  readonly given: number | undefined
  readonly limit: number | undefined
}

export class Uplink {
  readonly pacer: Pacer | undefined
  readonly #node: Node
  readonly #limit: number
  /** Set if there is nothing to measure. */
  readonly #fixed: number | undefined
  #measured: number[] = []
  #measuring: Promise<void> | undefined
  #fresh = { sinceMs: 0, untilMs: 0 }

  constructor(node: Node, { given, limit }: UplinkSettings) {
    this.#node = node
    this.#fixed = given ?? (node.network.isRemote ? undefined : LOOPBACK_RATE)
    this.#limit = limit ?? Number.POSITIVE_INFINITY
    this.pacer = limit === undefined ? undefined : new UploadLimit(limit)
  }

  /** The line's speed in bytes a second, if it is known. */
  get speed(): number | undefined {
    return this.#fixed ?? (this.#measured.length > 0 ? Math.max(...this.#measured) : undefined)
  }

  /** What hosting may count on, in bytes a second, as far as is known now. */
  get rate(): number {
    return Math.min(this.speed ?? FALLBACK_RATE, this.#limit)
  }

  /** Within which a majority of the indexers that it has a link to answers. */
  roundTripMs(indexers: readonly Indexer[]): number {
    const times = this.#linksTo(indexers)
      .map(({ rawStream }) => rawStream?.rtt ?? 0)
      .sort((a, b) => a - b)
    return times[Math.floor(times.length / 2)] ?? (this.#node.network.isRemote ? FALLBACK_ROUND_TRIP_MS : 0)
  }

  /** Measures the line, unless that was done lately. */
  async refresh(): Promise<void> {
    if (this.#fixed !== undefined || isPausing(Date.now(), this.#fresh.sinceMs, this.#fresh.untilMs)) return
    this.#measuring ??= this.#measure().finally(() => {
      this.#measuring = undefined
    })
    await this.#measuring
  }

  #linksTo(indexers: readonly Indexer[]): Connection[] {
    const addresses = indexers.map(({ address }) => address)
    const connections = [...this.#node.network.swarm.connections]
    return connections.filter(({ remotePublicKey }) => addresses.includes(addressOf(remotePublicKey)))
  }

  async #measure(): Promise<void> {
    const { indexers } = await this.#node.view(subnetOf)
    // It is the indexers that a host must serve, and another peer may be in the same house.
    const others = [...this.#node.network.swarm.connections].slice(0, 3)
    let rate: number | undefined
    for (const connection of [...this.#linksTo(indexers), ...others]) {
      rate ??= await measureUplink(connection)
    }
    if (rate) this.#measured = [...this.#measured, rate].slice(-KEPT_MEASUREMENTS)
    const hasAll = this.#measured.length === KEPT_MEASUREMENTS
    const sinceMs = Date.now()
    this.#fresh = { sinceMs, untilMs: sinceMs + MEASURE_AGAIN_MS[hasAll ? 'withAll' : 'withFewer'] }
  }
}
