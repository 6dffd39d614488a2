// Hash chains. Round r uses one fixed link of its epoch's chain, so a link that is
// revealed late says nothing about any later round.
import b4a from 'b4a'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { fromHex, toHex } from '../kernel/address.ts'

export const ROUNDS_PER_EPOCH = 1024

const LINK = hash(b4a.from('surety/beacon-link/1'))
const SEED = hash(b4a.from('surety/beacon-seed/1'))

export function epochOf(round: number): number {
  return Math.floor(round / ROUNDS_PER_EPOCH)
}

/** The anchor stands where the link of the round before its epoch would. */
export function anchorRound(epoch: number): number {
  return epoch * ROUNDS_PER_EPOCH - 1
}

/** The link that lies `rounds` before this one. Nobody can go the other way. */
export function earlierLink(link: string, rounds: number): string {
  let bytes = fromHex(link)
  for (let step = 0; step < rounds; step++) bytes = hash([LINK, bytes])
  return toHex(bytes)
}

/** A round's link, or the anchor, from the secret that the epoch's chain grows from. */
export function linkAt(secret: Uint8Array, epoch: number, round: number): string {
  return earlierLink(toHex(secret), anchorRound(epoch + 1) + 1 - round)
}

/** Sorted, so that whoever orders the log cannot choose among orders. */
export function seedFrom(links: readonly string[]): string {
  return toHex(hash([SEED, ...links.toSorted().map(fromHex)]))
}
