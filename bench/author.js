// Writes and serves cores in a worker, with stock Hypercore and Hyperswarm.
import { randomBytes } from 'node:crypto'
import Corestore from 'corestore'
import DHT from 'hyperdht'
import Hyperswarm from 'hyperswarm'

const BLOCKS_AN_APPEND = 128

let store
let swarm
let cores = 0

export function open({ store: folder, dhtBootstrap }) {
  store = new Corestore(folder)
  swarm = new Hyperswarm({ dht: new DHT({ bootstrap: dhtBootstrap, host: '127.0.0.1', firewalled: false }) })
  swarm.on('connection', (connection) => store.replicate(connection.on('error', () => {})))
}

/** Gives the new core's key. */
export async function write(bytes, blockBytes = 65_536) {
  const core = store.get({ name: `core ${++cores}` })
  for (let left = Math.ceil(bytes / blockBytes); left > 0; left -= BLOCKS_AN_APPEND) {
    await core.append(Array.from({ length: Math.min(left, BLOCKS_AN_APPEND) }, () => randomBytes(blockBytes)))
  }
  await swarm.join(core.discoveryKey, { client: false }).flushed()
  return core.key.toString('hex')
}

export async function close() {
  await swarm.destroy()
  await store.close()
}
