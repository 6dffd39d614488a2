// The `compactRange` of rocksdb-native takes an end that is a buffer for its options, and so rewrites all the rest of the store.

export interface Compactable {
  readonly _state: {
    compactRange(db: Compactable, start: Uint8Array, end: Uint8Array, options: object): Promise<void>
  }
}

export function compactRange(db: Compactable, start: Uint8Array, end: Uint8Array): Promise<void> {
  return db._state.compactRange(db, start, end, {})
}
