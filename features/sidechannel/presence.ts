// Who is online, found by a roll call.
import { type Network, TokenBucket } from '../../protocol/index.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import { RollCall } from './roll-call.ts'

const PROTOCOL = 'surety/presence/1'
const OWN_CALLS = { perSecond: 2, burst: 10 }

export interface Present {
  readonly key: string
  /** Null unless it hosts. */
  readonly freeBytes: number | null
  readonly isNeighbour: boolean
}

interface Member {
  readonly keyPair: KeyPair
  readonly subnet: string
  freeBytes(): Promise<number | null>
}

export class Presence {
  readonly #rollCall: RollCall
  readonly #ownCalls = new TokenBucket(OWN_CALLS)
  #latest: Promise<Present[]> | undefined

  constructor(network: Pick<Network, 'onConnection'>, { keyPair, subnet, freeBytes }: Member) {
    const answer = async () => ({ freeBytes: await freeBytes() })
    this.#rollCall = new RollCall(network, { protocol: PROTOCOL, keyPair, subnet, answer })
  }

  /** Everybody who answers, this node included. Asked faster than neighbours put up with, it repeats itself. */
  rollCall(): Promise<Present[]> {
    if (this.#ownCalls.take() || !this.#latest) this.#latest = this.#collect()
    return this.#latest
  }

  close(): void {
    this.#rollCall.close()
  }

  async #collect(): Promise<Present[]> {
    const { neighbours } = this.#rollCall
    return (await this.#rollCall.ask()).flatMap(({ key, said: { freeBytes } }) => {
      const isSound = freeBytes === null || (typeof freeBytes === 'number' && freeBytes >= 0)
      return isSound ? [{ key, freeBytes, isNeighbour: neighbours.has(key) }] : []
    })
  }
}
