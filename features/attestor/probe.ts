// One connection to a host, under a key that is never used again.

import type { Question } from '../../contract/hosting/challenge.ts'
import { SECRET_SAMPLES, sampleFrom } from '../../contract/hosting/samples.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { Semaphore } from '../../protocol/index.ts'
import { keyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { type Connection, type Dht, isAnswered } from '../../runtime/holepunch/swarm.ts'
import { CoreProver } from '../proofs/core-prover.ts'
import { RemoteCore } from '../proofs/remote-core.ts'
import { withinTicks } from '../proofs/tick-timeout.ts'

const SAMPLES_AT_ONCE = 6
/** A host sends a keep-alive every 5 s. One that is silent for longer has moved, and must be dialled again in time. */
const SILENCE_MS = 8000

export class Probe {
  readonly #connection: Connection
  readonly #timeoutMs: number
  readonly #cores = new Map<string, Promise<RemoteCore>>()

  /** Undefined if the server cannot be reached in time. */
  static async open(dht: Dht, server: string, dialMs: number, answerMs: number): Promise<Probe | undefined> {
    const connection = dht.connect(fromHex(server), { keyPair: keyPair() }).on('error', () => {})
    if (await withinTicks(dialMs, isAnswered(connection))) return new Probe(connection, answerMs)
    connection.destroy()
    return undefined
  }

  private constructor(connection: Connection, timeoutMs: number) {
    this.#connection = connection
    this.#timeoutMs = timeoutMs
    connection.setTimeout(SILENCE_MS)
  }

  get isOpen(): boolean {
    return !this.#connection.destroying
  }

  /** Fetches and verifies every sample, and returns how long that took. Throws what went wrong. */
  async check(question: Question, attempt: number, limitMs: number): Promise<number> {
    const startMs = Date.now()
    // A retry has more, so that a host gains nothing by hanging up.
    const fetching = this.#fetch(question, attempt * SECRET_SAMPLES).then(() =>
      Math.max(0, Date.now() - startMs)
    )
    const latencyMs = await withinTicks(limitMs, fetching)
    if (latencyMs !== undefined) return latencyMs
    this.close()
    throw new Error('it is too slow')
  }

  close(): void {
    this.#connection.destroy()
  }

  async #fetch({ cores, samples }: Question, secretCount: number): Promise<void> {
    const secret = Array.from({ length: secretCount }, () => sampleFrom(randomBytes(32), cores))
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
