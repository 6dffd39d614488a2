// A vault's margin, in words: how many hosts it has beyond those that a restore takes.
import { counted } from '../../contract/kernel/words.ts'

interface Counts {
  readonly stored: number
  readonly need: number | null
}

/** Empty for a mirror. */
export function marginText({ stored, need }: Counts): string {
  if (need === null) return ''
  if (stored < need)
    return `Its latest version takes ${counted(need, 'shard')} to restore, and is ${need - stored} short.`
  const margin =
    stored === need ? 'it cannot lose another host' : `it can lose ${counted(stored - need, 'host')}`
  return `Any ${need} ${need === 1 ? 'restores' : 'restore'} it, so ${margin}.`
}
