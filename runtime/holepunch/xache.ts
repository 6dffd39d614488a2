// @ts-expect-error The package ships no types.
import UntypedXache from 'xache'

/** A map that forgets what was not used lately. It holds up to twice `maxSize` entries. */
export interface Cache<Key, Value> {
  get(key: Key): Value | null
  has(key: Key): boolean
  set(key: Key, value: Value): void
  delete(key: Key): boolean
  clear(): void
}

export const Cache: new <Key, Value>(options: { maxSize: number }) => Cache<Key, Value> = UntypedXache
