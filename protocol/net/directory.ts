// Finds the peer behind an address or a writer key, by asking from neighbour to neighbour.
import b4a from 'b4a'
import { fromHex, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { consentDigest } from '../../contract/membership/indexers.ts'
import { hash, randomBytes, sign, verify } from '../../runtime/holepunch/crypto.ts'
import { coreKeyOf } from '../../runtime/holepunch/hypercore.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { TokenBucket } from '../async/waiting.ts'
import type { Store } from '../store/store.ts'
import type { Mesh } from './mesh.ts'
import { type Card, MAX_HOPS, type Question } from './messages.ts'
import type { Neighbour } from './neighbour.ts'

const CARD = hash(b4a.from('surety/card/1'))
const WAIT_A_HOP_MS = 500

export interface Found {
  readonly address: string
  readonly writerKey: string
  readonly consent: string | undefined
}

export class Directory {
  readonly #mesh: Mesh
  readonly #store: Store
  readonly #consents: boolean
  readonly #searches = new Cache<string, true>({ maxSize: 1024 })
  /** A search passes through every peer, so each passes on only so many. */
  readonly #rateLimit = new TokenBucket({ burst: 100, perSecond: 10 })

  constructor(mesh: Mesh, store: Store, consents: boolean) {
    this.#mesh = mesh
    this.#store = store
    this.#consents = consents
    mesh.answerers.find = (question, from) => this.#search(question, from)
  }

  /** Undefined unless that peer is online now. */
  async find(key: string, indexerEpoch: number): Promise<Found | undefined> {
    const card = await this.#search({ search: toHex(randomBytes(8)), key, indexerEpoch, hopsLeft: MAX_HOPS })
    return card && { address: card.address, writerKey: this.#writerKeyOf(card), consent: card.consent }
  }

  async #search(question: Question<'find'>, from?: Neighbour): Promise<Card | undefined> {
    const { search, key, hopsLeft } = question
    const { identity, writer } = this.#store
    if (key === writer.key || key === toHex(identity.keyPair.publicKey)) return this.#ownCard(question)
    if (hopsLeft === 0 || this.#searches.has(search) || (from && !this.#rateLimit.take())) return undefined
    this.#searches.set(search, true)

    const others = [...this.#mesh.neighbours].filter((neighbour) => neighbour !== from)
    const askAmong = (neighbours: Neighbour[]) => {
      const answers = neighbours.map(async (neighbour) => {
        const card = await neighbour.ask(
          'find',
          { ...question, hopsLeft: hopsLeft - 1 },
          hopsLeft * WAIT_A_HOP_MS
        )
        if (card && this.#isGenuine(card, key)) return card
        throw new Error('Not found this way')
      })
      return Promise.any(answers).catch(() => undefined)
    }
    const likely = others.filter(
      (other) => other.writerKey === key || toHex(publicKeyOf(other.address)) === key
    )
    return (await askAmong(likely)) ?? askAmong(others.filter((other) => !likely.includes(other)))
  }

  #ownCard({ indexerEpoch }: Question<'find'>): Card {
    const { identity, writer, memory } = this.#store
    const digest = this.#digestOf(identity.address, writer.key)
    // Only the admin can use a consent, so there is no need to check who asks for it.
    const consent = sign(consentDigest(memory.subnet, writer.key, indexerEpoch), identity.keyPair.secretKey)
    return {
      address: identity.address,
      writerPublicKey: toHex(writer.keyPair.publicKey),
      writerSignature: toHex(sign(digest, writer.keyPair.secretKey)),
      signature: toHex(sign(digest, identity.keyPair.secretKey)),
      consent: this.#consents ? toHex(consent) : undefined
    }
  }

  #isGenuine(card: Card, key: string): boolean {
    const writerKey = this.#writerKeyOf(card)
    const publicKey = publicKeyOf(card.address)
    const digest = this.#digestOf(card.address, writerKey)
    return (
      (key === writerKey || key === toHex(publicKey)) &&
      verify(digest, fromHex(card.writerSignature), fromHex(card.writerPublicKey)) &&
      verify(digest, fromHex(card.signature), publicKey)
    )
  }

  #writerKeyOf(card: Card): string {
    return toHex(coreKeyOf(this.#store.cores, fromHex(card.writerPublicKey)))
  }

  #digestOf(address: string, writerKey: string): Uint8Array {
    return hash([CARD, fromHex(this.#store.memory.subnet), publicKeyOf(address), fromHex(writerKey)])
  }
}
