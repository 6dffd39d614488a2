// Autobase's system core is a Hyperbee with a row for each writer. Few of its blocks are still in use.
// @ts-expect-error The package ships no types.
import UntypedHyperbee from 'hyperbee'
import type { Hypercore } from './hypercore.ts'

interface Sessions {
  session(options: { onseq(index: number): void; timeout: number }): Hypercore
}

const Hyperbee: new (
  core: Hypercore,
  options: { checkout: number; extension: false }
) => { createReadStream(): AsyncIterable<unknown>; close(): Promise<void> } = UntypedHyperbee

/** Reads every row as it was at `length`, and gives the indexes of the blocks that this took. */
export async function readAllRows(system: Hypercore, length: number, timeoutMs: number): Promise<number[]> {
  const used = new Set([0])
  const onseq = (index: number) => void used.add(index)
  const session = (system as Hypercore & Sessions).session({ onseq, timeout: timeoutMs })
  const bee = new Hyperbee(session, { checkout: length, extension: false })
  try {
    for await (const _row of bee.createReadStream());
  } finally {
    await bee.close()
  }
  return [...used].sort((a, b) => a - b)
}
