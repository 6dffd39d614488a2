// One connection to a host, under a key that is never used again.

import type { Question } from '../../contract/hosting/challenge.ts'
import { sampleFrom } from '../../contract/hosting/samples.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { pause, Semaphore } from '../../protocol/index.ts'
import { keyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import type { Connection, Dht } from '../../runtime/holepunch/swarm.ts'
import { CoreProver } from '../proofs/core-prover.ts'
import { RemoteCore } from './remote-core.ts'
import { withinTicks } from './tick-timeout.ts'

/** The seed is public, so a host could serve its samples and nothing else. These it cannot know. */
const SECRET_SAMPLES = 2
const SAMPLES_AT_ONCE = 6
const REDIAL_MS = 500
/** A whole check may take this many times as long as one answer. */
const TIMEOUTS_PER_CHECK = 6

export class Probe {
  readonly #connection: Connection
  readonly #timeoutMs: number
  readonly #cores = new Map<string, Promise<RemoteCore>>()

  /** Undefined if the server cannot be reached in time. */
  static async open(dht: Dht, server: string, timeoutMs: number): Promise<Probe | undefined> {
    let connection: Connection | undefined
    let isWanted = true
    const dial = async () => {
      for (; isWanted && !dht.destroyed; await pause(REDIAL_MS)) {
        connection = dht.connect(fromHex(server), { keyPair: keyPair() }).on('error', () => {})
        if (await connection.opened) return connection
      }
      return undefined
    }
    const opened = await withinTicks(timeoutMs, dial())
    isWanted = false
    if (!opened) connection?.destroy()
    return opened && new Probe(opened, timeoutMs)
  }

  private constructor(connection: Connection, timeoutMs: number) {
    this.#connection = connection
    this.#timeoutMs = timeoutMs
  }

  get isOpen(): boolean {
    return !this.#connection.destroyed
  }

  /** Fetches and verifies every sample, and returns how long that took. Throws what went wrong. */
  async check(question: Question): Promise<number> {
    const startMs = Date.now()
    const fetching = this.#fetch(question).then(() => Math.max(0, Date.now() - startMs))
    const latencyMs = await withinTicks(TIMEOUTS_PER_CHECK * this.#timeoutMs, fetching)
    if (latencyMs !== undefined) return latencyMs
    this.close()
    throw new Error('it is too slow')
  }

  close(): void {
    this.#connection.destroy()
  }

  async #fetch({ cores, samples }: Question): Promise<void> {
    const secret = Array.from({ length: SECRET_SAMPLES }, () => sampleFrom(randomBytes(32), cores))
    // In byte order, the secret ones do not stand out.
    const all = [...samples, ...secret].sort((a, b) => a.offset - b.offset)
    const semaphore = new Semaphore(SAMPLES_AT_ONCE)
    await Promise.all(
      cores.map(async (pin, core) => {
        const id = `${pin.fork}.${pin.key}`
        const remote = this.#cores.get(id) ?? RemoteCore.open(this.#connection, pin, this.#timeoutMs)
        this.#cores.set(id, remote)
        const prover = await CoreProver.open(await remote, cores, core)
        const own = all.filter((sample) => sample.core === core)
        await Promise.all(own.map((sample) => semaphore.run(async () => void (await prover.prove(sample)))))
      })
    )
  }
}
