// @ts-expect-error The package ships no types.
import UntypedRocksDb from 'rocksdb-native'

interface RocksWrite {
  tryPut(key: string, value: string): void
  tryDelete(key: string): void
  tryDeleteRange(start: string, end: string): void
  flush(): Promise<void>
}

export interface RocksDb {
  ready(): Promise<void>
  close(): Promise<void>
  get(key: string): Promise<string | null>
  read(options: { autoDestroy: true }): { get(key: string): Promise<string | null>; tryFlush(): void }
  write(options: { autoDestroy: true }): RocksWrite
  iterator(range: {
    gt?: string
    gte?: string
    lt?: string
    reverse?: boolean
    limit?: number
  }): AsyncIterable<{ key: string; value: string }>
}

export const RocksDb: new (
  directory: string,
  options: { keyEncoding: unknown; valueEncoding: unknown }
) => RocksDb = UntypedRocksDb
