// The public side of FROST (RFC 9591): what anybody can check, and add up.
import { loadFrost } from '../../runtime/noble.ts'
import { type Address, fromHex, publicKeyOf, toHex } from '../kernel/address.ts'
import type { SharedKey } from './books.ts'
import { bigEndian } from './msb.ts'
import type { Session } from './sessions.ts'

export const bytesOf = (hex: string) => new Uint8Array(fromHex(hex))

/** A holder's place in the list, counted from 1, as a little-endian scalar. */
export function identifierOf(holders: readonly Address[], holder: Address): string {
  return bigEndian(holders.indexOf(holder) + 1, 1).padEnd(64, '0')
}

export function signersOf({ holders, threshold }: Pick<SharedKey, 'holders' | 'threshold'>) {
  return { min: threshold, max: holders.length }
}

/** A key and a session, as the library takes them. */
export function frostTerms(key: SharedKey, { commitments }: Session) {
  const { address, holders, verifyingShares } = key
  const shares = holders.map((holder, at) => [
    identifierOf(holders, holder),
    bytesOf(verifyingShares[at] ?? '')
  ])
  return {
    group: {
      signers: signersOf(key),
      commitments: [new Uint8Array(publicKeyOf(address))],
      verifyingShares: Object.fromEntries(shares)
    },
    list: commitments.map(({ signer, hiding, binding }) => ({
      identifier: identifierOf(holders, signer),
      hiding: bytesOf(hiding),
      binding: bytesOf(binding)
    }))
  }
}

/** Whether each is a point of the prime-order group, and not its zero. */
export async function arePoints(encodings: readonly string[]): Promise<boolean> {
  const { Point } = await loadFrost()
  try {
    return encodings.map((hex) => Point.fromHex(hex)).every((point) => !point.is0() && point.isTorsionFree())
  } catch {
    return false
  }
}

/** Undefined if the signer's share is wrong. The signature is null while the session lacks other shares. */
export async function checkShare(
  key: SharedKey,
  session: Session,
  signer: Address,
  hash: string
): Promise<{ signature: string | null } | undefined> {
  const { frost } = await loadFrost()
  const { group, list } = frostTerms(key, session)
  const shares = Object.fromEntries(
    Object.entries(session.shares).map(([each, share]) => [identifierOf(key.holders, each), bytesOf(share)])
  )
  const identifier = identifierOf(key.holders, signer)
  try {
    const share = shares[identifier]
    if (!share || !frost.verifyShare(group, list, bytesOf(hash), identifier, share)) return undefined
    if (Object.keys(shares).length < list.length) return { signature: null }
    return { signature: toHex(frost.aggregate(group, list, bytesOf(hash), shares)) }
  } catch {
    return undefined
  }
}
