import c from 'compact-encoding'
import path from 'path'
import { RocksDb } from '../../runtime/holepunch/rocksdb.ts'
import type { LocalStore } from '../api/node.ts'
import { dropOldTextLogs, explainStorageError, requireWhole } from './cores.ts'
import { writeAheadSyncer } from './durability.ts'

/** Sorts after every key's next character. */
const LAST = '\u{10FFFF}'

/** What a node keeps for itself: the outbox, indexes, features' records. It is never replicated. */
export class LocalDatabase {
  readonly #db: RocksDb
  readonly #sync: () => void

  static async open(directory: string): Promise<LocalDatabase> {
    const folder = path.join(directory, 'local')
    try {
      requireWhole(folder)
      const local = new LocalDatabase(folder)
      await local.#db.ready()
      dropOldTextLogs(folder)
      return local
    } catch (error) {
      throw explainStorageError(directory, error, 'local')
    }
  }

  private constructor(folder: string) {
    this.#db = new RocksDb(folder, { keyEncoding: c.raw.utf8, valueEncoding: c.raw.utf8 })
    this.#sync = writeAheadSyncer(folder)
  }

  close(): Promise<void> {
    return this.#db.close()
  }

  section<Row>(name: string): LocalStore<Row> {
    const db = this.#db
    const root = `${name}\0`
    const rowOf = (text: string | null) => (text === null ? undefined : JSON.parse(text))
    return {
      get: (key) => db.get(root + key).then(rowOf),

      getMany(keys) {
        const batch = db.read({ autoDestroy: true })
        const rows = Promise.all(keys.map((key) => batch.get(root + key).then(rowOf)))
        batch.tryFlush()
        return rows
      },

      write: async (rows, { durable = false } = {}) => {
        const texts = [...rows].map(
          ([key, row]) => [root + key, row === undefined ? undefined : JSON.stringify(row)] as const
        )
        const batch = db.write({ autoDestroy: true })
        for (const [key, text] of texts) {
          if (text === undefined) batch.tryDelete(key)
          else batch.tryPut(key, text)
        }
        await batch.flush()
        if (durable) this.#sync()
      },

      async *scan({ prefix = '', after, reverse = false, limit } = {}) {
        const start = root + prefix
        const resume = after === undefined ? undefined : root + after
        const lower = resume !== undefined && !reverse ? { gt: resume } : { gte: start }
        const lt = resume !== undefined && reverse ? resume : start + LAST
        for await (const { key, value } of db.iterator({ ...lower, lt, reverse, limit })) {
          if (!key.startsWith(start)) return
          yield [key.slice(root.length), JSON.parse(value)]
        }
      },

      async clear() {
        const batch = db.write({ autoDestroy: true })
        batch.tryDeleteRange(root, root + LAST)
        await batch.flush()
      }
    }
  }
}
