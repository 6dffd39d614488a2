// @ts-expect-error The package ships no types.
import UntypedHyperbee from 'hyperbee'
import type { Hypercore } from './hypercore.ts'

export interface BeeEntry {
  /** The block that holds this entry. */
  readonly seq: number
  readonly key: string
  readonly value: string
}

export interface BeeRange {
  readonly gt?: string
  readonly gte?: string
  readonly lt?: string
  readonly reverse?: boolean
  readonly limit?: number
}

export interface BeeIterator {
  open(): Promise<void>
  next(): Promise<BeeEntry | null>
  close(): Promise<void>
}

export interface BeeBatch {
  get(key: string): Promise<BeeEntry | null>
  /** Unlike a read stream, it reads no entry ahead. */
  createRangeIterator(range: BeeRange): BeeIterator
  put(key: string, value: string): Promise<void>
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
  options: { keyEncoding: 'utf-8'; valueEncoding: 'utf-8'; extension: false }
) => Hyperbee = UntypedHyperbee
