// Hypercore's storage 3.3.2 has RocksDB pin the filter and the index of every table in memory, about 1% of the
// store, and passes on no option against that. This gives its column family other options before it opens.
// @ts-expect-error The package ships no types.
import UntypedRocksDb from 'rocksdb-native'

interface ColumnFamily {
  readonly name: string
  readonly _options: object
  _handle: unknown
  destroy(): void
}

const rocks: {
  readonly ColumnFamily: new (name: string, options: object) => ColumnFamily
  readonly constants: { readonly pinningTier: { readonly FLUSHED_AND_SIMILAR: number } }
} = UntypedRocksDb

/**
 * Indexes then share the bounded block cache, all but those of the newest tables. A filter is too large for it,
 * and hardly helps: a core's keys are written in order, so a table that lacks an old one shows that in one cached block.
 */
export function boundTableMemory(storage: object): void {
  const family = (storage as { db: { _columnFamily: ColumnFamily } }).db._columnFamily
  const { _handle } = new rocks.ColumnFamily(family.name, {
    ...family._options,
    filterPolicy: null,
    unpartitionedPinningTier: rocks.constants.pinningTier.FLUSHED_AND_SIMILAR
  })
  family.destroy()
  family._handle = _handle
}
