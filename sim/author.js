// Writes the cores that deals pin, and serves them from a stock Corestore.
import Corestore from 'corestore'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'
import { hex } from './support.js'

export const AUTHOR = 'author'

export class Author {
  #store
  #swarm
  #random
  #cores = new Map()

  constructor(cluster, random) {
    this.#random = random
    this.#store = new Corestore(cluster.folderOf(AUTHOR))
    this.#swarm = cluster.network.createSwarm(AUTHOR, keyPair(random.bytes()))
    this.#swarm.on('connection', (connection) => this.#store.replicate(connection))
  }

  /** Adds blocks to the core with this key, or to a new one, and returns its pin. */
  async write(key) {
    const random = this.#random
    const core = this.#cores.get(key) ?? this.#store.get({ name: `core ${this.#cores.size}` })
    const block = () => Buffer.alloc(random.integer(1, 300), random.bytes())
    await core.append(Array.from({ length: random.integer(1, 6) }, block))
    if (!this.#cores.has(key)) this.#swarm.join(core.discoveryKey, { client: false })
    this.#cores.set(hex(core.key), core)

    const { fork, length, byteLength: bytes } = core
    return { key: hex(core.key), fork, length, bytes, hash: hex(await core.treeHash()) }
  }

  close() {
    return this.#store.close()
  }
}
