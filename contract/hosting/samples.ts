// Which bytes a challenge asks for. Drawn by byte, so that a large block is not easier to hide than many small ones.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { fromHex, toHex } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import { bytesOf, type Pin } from './pin.ts'
import { type Proof, provenOffset } from './proof.ts'

const SAMPLE = hash(b4a.from('surety/sample/1'))
const numbers = c.array(c.uint)

/** How many samples of its own an attestor adds. The seed is public, so a host could serve those and nothing else. */
export const SECRET_SAMPLES = 2

export interface Sample {
  /** Which of the pinned cores. */
  readonly core: number
  readonly offset: number
}

/** The byte that 32 random bytes choose, each pinned byte being as likely as any other. */
export function sampleFrom(random: Uint8Array, cores: readonly Pin[]): Sample {
  let offset = Number(BigInt(`0x${toHex(random)}`) % BigInt(bytesOf(cores)))
  for (const [core, { bytes }] of cores.entries()) {
    if (offset < bytes) return { core, offset }
    offset -= bytes
  }
  assert(false, 'a sample lies within the pinned bytes')
}

export function drawSamples(
  seed: string,
  { dealId, slot, period }: { dealId: number; slot: number; period: number },
  cores: readonly Pin[],
  count: number
): Sample[] {
  return Array.from({ length: count }, (_, number) => {
    return sampleFrom(hash([SAMPLE, fromHex(seed), c.encode(numbers, [dealId, slot, period, number])]), cores)
  })
}

/** The samples that lie in the proven block; none if the proof is false. */
export function answeredBy(proof: Proof, cores: readonly Pin[], samples: readonly Sample[]): Sample[] {
  const pin = cores[proof.core]
  const start = pin && provenOffset(pin, proof)
  if (start === undefined) return []
  const end = start + proof.block.length
  return samples.filter(({ core, offset }) => core === proof.core && start <= offset && offset < end)
}
