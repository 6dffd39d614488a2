// Authors and readers that know nothing of Surety: stock Corestore and Hyperswarm.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import Corestore from 'corestore'
import Hyperswarm from 'hyperswarm'
import { onTestFinished } from 'vitest'
import { createNetwork, final, tempFolder, until } from '../support/peers.ts'

export const FUNDS = 1_000_000

export function blocksOf(count, size = 1000, label = 'block') {
  return Array.from({ length: count }, (_, index) => Buffer.alloc(size, `${label} ${index} `))
}

export function stockPeer(network) {
  const store = new Corestore(tempFolder())
  const swarm = new Hyperswarm({ dht: network.testnet.createNode() })
  swarm.on('connection', (connection) => store.replicate(connection.on('error', () => {})))
  const leave = () => swarm.destroy()
  onTestFinished(async () => {
    await leave()
    await store.close()
  })

  const announce = (core) => swarm.join(core.discoveryKey).flushed()
  async function write(blocks, name = 'core') {
    const core = store.get({ name })
    await core.append(blocks)
    await announce(core)
    return core
  }
  return { store, swarm, leave, announce, write }
}

/** The first `length` blocks, as a new reader gets them. */
export async function readAsStranger(network, key, length) {
  const { store, swarm, leave } = stockPeer(network)
  const core = store.get({ key })
  await core.ready()
  const lookup = swarm.join(core.discoveryKey, { server: false })
  const timer = setInterval(() => lookup.refresh(), 500)
  try {
    return await Promise.all(Array.from({ length }, (_, index) => core.get(index)))
  } finally {
    clearInterval(timer)
    await leave()
  }
}

export function noticesOf(peer) {
  const notices = []
  const collect = async (stream) => {
    for await (const notice of stream) notices.push(notice)
  }
  collect(peer.notices())
  return notices
}

/** A subnet whose admin sponsors. Deals have one replica and periods of a second, unless told otherwise. */
export async function hostingNetwork({ indexers: count = 1 } = {}) {
  const network = await createNetwork()
  const indexers = await network.indexers(count)
  const [sponsor] = indexers
  const host = (options) => network.join(sponsor, { credits: FUNDS, host: true, ...options })

  async function deal(link, terms = {}) {
    const defaults = { duration: '1h', period: 1, price: 1, replicas: 1 }
    const command = { op: 'hosting_create', link: link.id ?? link, ...defaults, ...terms }
    const { hosting_id } = await final(sponsor, command)
    const get = () => sponsor.query({ op: 'hosting_get', hosting_id })
    const when = (holds) =>
      until(() => get().then((view) => holds(view) && view), 110_000).catch(async (cause) => {
        throw new Error(`Not ${holds}: ${JSON.stringify(await get())}`, { cause })
      })
    const send = (peer, op, fields) => final(peer, { op, hosting_id, ...fields })
    return { id: hosting_id, get, when, send, safe: () => when((view) => view.safe_to_go_offline) }
  }
  return { network, indexers, sponsor, author: stockPeer(network), host, deal }
}

export function statusOf(host) {
  return host.query({ op: 'host_status' })
}

export function noticeOf(notices, type, matches = () => true) {
  return until(() => notices.find((notice) => notice.type === type && matches(notice)))
}

/** Sends the contract's own op, past the checks of the local op with its name. The peer must send nothing else. */
export async function sendRaw(peer, command) {
  const { nonce } = await peer.query({ op: 'balance' })
  return (await peer.submit(peer.sign(command, { nonce }), { timeoutMs: 90_000 })).data
}

export async function pinOf(core) {
  const { fork, length, byteLength: bytes } = core
  return { key: core.key.toString('hex'), fork, length, bytes, hash: (await core.treeHash()).toString('hex') }
}

export function bytesIn(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((name) => {
    return statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0
  })
  return sizes.reduce((sum, size) => sum + size, 0)
}
