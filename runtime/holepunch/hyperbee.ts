// @ts-expect-error The package ships no types.
import UntypedHyperbee from 'hyperbee'
import type { Hypercore } from './hypercore.ts'

export interface BeeEntry {
  /** The block that holds this entry. */
  readonly seq: number
  readonly key: string
  readonly value: unknown
}

export interface BeeRange {
  readonly gt?: string
  readonly gte?: string
  readonly lt?: string
  readonly reverse?: boolean
}

export interface BeeBatch {
  get(key: string): Promise<BeeEntry | null>
  createReadStream(range: BeeRange): AsyncIterable<BeeEntry>
  put(key: string, value: unknown): Promise<void>
  del(key: string): Promise<void>
  flush(): Promise<void>
  close(): Promise<void>
}

export interface Hyperbee {
  readonly core: Hypercore
  ready(): Promise<void>
  close(): Promise<void>
  batch(options?: {
    checkout?: number
    update?: boolean
    timeout?: number
    maxBlocksCached?: number
  }): BeeBatch
}

export const Hyperbee: new (
  core: Hypercore,
  options: { keyEncoding: 'utf-8'; valueEncoding: 'json'; extension: false }
) => Hyperbee = UntypedHyperbee
