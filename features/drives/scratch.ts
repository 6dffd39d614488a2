// A store and a swarm for one reader, thrown away afterwards. Whatever is read or dropped there,
// it cannot touch the cores that this node publishes or hosts.
import fs from 'fs/promises'
import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import { Corestore, coreStorage, SMALL_BEE_CACHES } from '../../runtime/holepunch/hypercore.ts'
import { extended } from '../../runtime/holepunch/replication.ts'
import { Swarm } from '../../runtime/holepunch/swarm.ts'

/** RocksDB keeps two of these in memory. */
const WRITE_BUFFER_BYTES = 32 * 2 ** 20

export interface Scratch {
  readonly store: Corestore
  readonly swarm: Swarm
  close(): Promise<void>
}

/** Holds blocks while they are being read. Nothing in it outlives the process. */
export function scratchFolder(node: Node): string {
  return path.join(node.directory, 'scratch')
}

export async function openScratch(node: Node): Promise<Scratch> {
  const data = await node.data()
  const directory = path.join(scratchFolder(node), toHex(randomBytes(8)))
  const store = extended(
    new Corestore(coreStorage(directory, { writeBufferSize: WRITE_BUFFER_BYTES }), SMALL_BEE_CACHES)
  )
  await store.ready()
  const swarm = new Swarm({ dht: node.network.createDht() })
  swarm.on('connection', (connection) => store.replicate(connection))

  // The node's own store is one more peer, so what it holds needs no network.
  const near = store.replicate(true).on('error', () => {})
  const far = extended(data.store)
    .replicate(false)
    .on('error', () => {})
  near.pipe(far).pipe(near)

  async function close() {
    near.destroy()
    far.destroy()
    await Promise.all([swarm.destroy(), store.close()])
    await fs.rm(directory, { recursive: true, force: true })
  }
  return { store, swarm, close }
}
