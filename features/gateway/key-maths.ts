// One holder's part in a ceremony. Its polynomial follows from its account's key and the ceremony,
// so that a node that was restarted, or restored from its phrase, goes on where it was.
import type { DKG_Round1 } from '@noble/curves/abstract/frost.js'
import type { SharedKey } from '../../contract/backing/books.ts'
import type { Ceremony } from '../../contract/backing/ceremonies.ts'
import { bytesOf, identifierOf, signersOf } from '../../contract/backing/frost.ts'
import { type Address, addressOf, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import type { Identity } from '../../protocol/index.ts'
import { seal, unseal } from '../../runtime/holepunch/sealed-box.ts'
import type { loadFrost } from '../../runtime/noble.ts'

export type Curve = Awaited<ReturnType<typeof loadFrost>>
type Bytes = Uint8Array<ArrayBuffer>

/** Another member's part in the ceremony is wrong. */
export class Spoiled extends Error {
  readonly by: Address

  constructor(by: Address) {
    super(`${by} has spoiled the making of a treasury key`)
    this.by = by
  }
}

function blaming<Result>(member: Address, work: () => Result): Result {
  try {
    return work()
  } catch {
    throw new Spoiled(member)
  }
}

function opened(sealed: string | undefined, { keyPair }: Identity): Bytes {
  const share = unseal(bytesOf(sealed ?? ''), keyPair)
  if (!share) throw new Error('A share of the treasury cannot be opened with this account.')
  return new Uint8Array(share)
}

/** This account's share of a key that it holds. */
export function ownShare({ holders, sealedShares }: SharedKey, identity: Identity) {
  const signingShare = opened(sealedShares[holders.indexOf(identity.address)], identity)
  return { identifier: identifierOf(holders, identity.address), signingShare }
}

export abstract class Dealing {
  protected readonly curve: Curve
  protected readonly ceremony: Ceremony
  protected readonly identity: Identity
  readonly #purpose: string

  constructor(curve: Curve, ceremony: Ceremony, identity: Identity, subnet: string) {
    this.curve = curve
    this.ceremony = ceremony
    this.identity = identity
    this.#purpose = `treasury ${subnet} ${ceremony.id} ${ceremony.holders.join()}`
  }

  abstract commit(): { points: string[]; proof?: string }
  /** By the holder's identifier. */
  protected abstract shares(): Record<string, { signingShare: Uint8Array }>
  protected abstract combine(): { publicKey: Uint8Array; verifyingShares: Uint8Array[]; share: Uint8Array }

  deal(): { shares: string[] } {
    const dealt = this.shares()
    const sealFor = (holder: Address) =>
      seal(dealt[this.identifierOf(holder)]?.signingShare ?? new Uint8Array(32), publicKeyOf(holder))
    return { shares: this.ceremony.holders.map((holder) => toHex(blaming(holder, () => sealFor(holder)))) }
  }

  confirm() {
    const { publicKey, verifyingShares, share } = this.combine()
    return {
      address: addressOf(publicKey),
      verifying_shares: verifyingShares.map(toHex),
      sealed_share: toHex(seal(share, this.identity.keyPair.publicKey))
    }
  }

  protected identifierOf(holder: Address): string {
    return identifierOf(this.ceremony.holders, holder)
  }

  /** The same secret bytes each time. Never for a signature's nonces. */
  protected stream(): (length?: number) => Bytes {
    let block = 0
    return (length = 32) => {
      const blocks = Array.from({ length: Math.ceil(length / 32) }, () =>
        this.identity.derive(`${this.#purpose} ${block++}`)
      )
      return Uint8Array.from(blocks.flatMap((bytes) => [...bytes]).slice(0, length))
    }
  }

  protected pointsOf(dealer: Address): Bytes[] {
    return this.ceremony.commitments[dealer]?.points.map(bytesOf) ?? []
  }

  /** The share that a dealer gave this holder, checked against the dealer's commitment. */
  protected shareFrom(dealer: Address): Bytes {
    const { holders, dealt } = this.ceremony
    const { address } = this.identity
    return blaming(dealer, () => {
      const signingShare = opened(dealt[dealer]?.[holders.indexOf(address)], this.identity)
      const group = {
        signers: signersOf(this.ceremony),
        commitments: this.pointsOf(dealer),
        verifyingShares: {}
      }
      this.curve.frost.validateSecret({ identifier: this.identifierOf(address), signingShare }, group)
      return signingShare
    })
  }
}

/** FROST's distributed key generation. The key is the sum of every dealer's secret, and exists nowhere. */
export class NewKey extends Dealing {
  commit() {
    const { commitment, proofOfKnowledge } = this.#round1().public
    return { points: commitment.map(toHex), proof: toHex(proofOfKnowledge) }
  }

  protected shares() {
    try {
      return this.curve.frost.DKG.round2(this.#round1().secret, this.#others.map(this.#packageOf))
    } catch (error) {
      // The library names no culprit, so each package is tried among sound ones.
      for (const suspect of this.#others) {
        const packages = this.#others.map((each) =>
          each === suspect ? this.#packageOf(each) : this.#round1(each).public
        )
        blaming(suspect, () => this.curve.frost.DKG.round2(this.#round1().secret, packages))
      }
      throw error
    }
  }

  protected combine() {
    const { DKG } = this.curve.frost
    const received = this.#others.map((dealer) => ({
      identifier: this.identifierOf(dealer),
      signingShare: this.shareFrom(dealer)
    }))
    const { secret } = this.#round1()
    const packages = this.#others.map(this.#packageOf)
    DKG.round2(secret, packages)
    const key = DKG.round3(secret, packages, received)
    const { commitments, verifyingShares } = key.public
    return {
      publicKey: commitments[0] as Bytes,
      verifyingShares: this.ceremony.holders.map(
        (holder) => verifyingShares[this.identifierOf(holder)] as Bytes
      ),
      share: key.secret.signingShare
    }
  }

  get #others(): Address[] {
    return this.ceremony.dealers.filter((dealer) => dealer !== this.identity.address)
  }

  #round1(dealer = this.identity.address) {
    const signers = signersOf(this.ceremony)
    return this.curve.frost.DKG.round1(this.identifierOf(dealer), signers, undefined, this.stream())
  }

  readonly #packageOf = (dealer: Address): DKG_Round1 => ({
    identifier: this.identifierOf(dealer),
    commitment: this.pointsOf(dealer),
    proofOfKnowledge: bytesOf(this.ceremony.commitments[dealer]?.proof ?? '')
  })
}

/**
 * Resharing, after Desmedt and Jajodia: each dealer shares its own share, and each holder interpolates what it
 * gets as the dealers' shares would be interpolated. The key stays the same, and is never put together.
 */
export class HandedOnKey extends Dealing {
  readonly #key: SharedKey

  constructor(key: SharedKey, ...rest: ConstructorParameters<typeof Dealing>) {
    super(...rest)
    this.#key = key
  }

  commit() {
    return { points: this.#split().public.commitments.map(toHex) }
  }

  protected shares() {
    return this.#split().secretShares
  }

  protected combine() {
    const { Point } = this.curve
    const { Fn } = Point
    const { dealers, holders } = this.ceremony
    const placeOf = (dealer: Address) => this.#key.holders.indexOf(dealer)
    const places = dealers.map((dealer) => BigInt(placeOf(dealer) + 1))

    let share = 0n
    let polynomial: (typeof Point.ZERO)[] = []
    for (const dealer of dealers) {
      const [constant] = this.ceremony.commitments[dealer]?.points ?? []
      if (constant !== this.#key.verifyingShares[placeOf(dealer)]) throw new Spoiled(dealer)
      const own = BigInt(placeOf(dealer) + 1)
      const lagrange = places.reduce(
        (product, x) => (x === own ? product : Fn.mul(product, Fn.div(x, Fn.sub(x, own)))),
        1n
      )
      share = Fn.add(share, Fn.mul(lagrange, Fn.fromBytes(this.shareFrom(dealer))))
      polynomial = this.pointsOf(dealer).map((bytes, at) =>
        Point.fromBytes(bytes)
          .multiply(lagrange)
          .add(polynomial[at] ?? Point.ZERO)
      )
    }
    const valueAt = (x: number) =>
      polynomial.reduceRight((sum, term) => sum.multiplyUnsafe(BigInt(x)).add(term)).toBytes()
    return {
      publicKey: valueAt(0),
      verifyingShares: holders.map((_, at) => valueAt(at + 1)),
      share: Fn.toBytes(share)
    }
  }

  #split() {
    const { signingShare } = ownShare(this.#key, this.identity)
    return this.curve.frost.trustedDealer(signersOf(this.ceremony), undefined, signingShare, this.stream())
  }
}
