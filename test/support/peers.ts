// Real peers in this process, on a DHT of their own on loopback. Everything is closed when the test ends.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import createTestnet from 'hyperdht/testnet.js'
import { onTestFinished } from 'vitest'
import { until } from '../../harness/until.js'
import { openPeer } from '../../peer.ts'

export { until }

export function tempFolder(cleanUp = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), 'surety-'))
  cleanUp(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

/** `cleanUp` takes a function to run at the end; they must run last to first. */
export async function createNetwork(cleanUp = onTestFinished, openWith = openPeer) {
  const folder = tempFolder(cleanUp)
  const testnet = await createTestnet(3)
  cleanUp(() => testnet.destroy())
  const bootstrap = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`)
  let stores = 0

  /** Opens a peer. Name a `store` in order to open it again later. */
  async function open(options = {}) {
    const store = `store${++stores}`
    const defaults = { store, peerStoresDirectory: folder, dhtBootstrap: bootstrap, logLevel: 'error' }
    const peer = await openWith({ ...defaults, ...options })
    cleanUp(() => peer.close())
    return peer
  }

  /** Opens a peer on the admin's subnet that is admitted, holds `credits`, and has seen both. */
  async function join(admin, { credits = 0, ...options } = {}) {
    const peer = await open({ subnetBootstrap: admin.subnet, ...options })
    await final(admin, { op: 'add_writer', key: peer.address })
    if (credits > 0) await final(admin, { op: 'transfer', to: peer.address, amount: credits })
    await caughtUp(peer, admin)
    return peer
  }

  /** Founds a subnet. The first peer is its admin. */
  async function indexers(count, options = {}) {
    const peers = [await open(options)]
    while (peers.length < count) {
      const peer = await join(peers[0], options)
      await final(peers[0], { op: 'add_indexer', key: peer.writerKey })
      peers.push(peer)
    }
    return peers
  }

  return { folder, testnet, bootstrap, open, join, indexers }
}

/** The op's data. Throws unless it became final. */
export async function final(peer, command) {
  const { status, data } = await peer.tx(command, { timeoutMs: 90_000 })
  if (status !== 'final') throw new Error(`${command.op} is ${status}`)
  return data
}

/** Waits until `peer` has everything that is final on `other` now. */
export async function caughtUp(peer, other) {
  const { final_length } = await other.query({ op: 'stats' })
  await until(async () => (await peer.query({ op: 'stats' })).final_length >= final_length)
}

/** The first final event, past or future, of this type for which `matches` holds. */
export async function eventOf(peer, type, matches = () => true) {
  for await (const event of peer.events({ from: 1 })) {
    if (event.type === type && matches(event)) return event
  }
  throw new Error(`The peer closed before ${type}`)
}

export const statsOf = (peer) => peer.query({ op: 'stats' })
export const balanceOf = async (peer, address) => (await peer.query({ op: 'balance', address })).balance

/** Waits until the peers have one state hash, with nothing unsigned or unsent, and returns it. */
export function oneState(peers) {
  return until(async () => {
    const all = await Promise.all(peers.map(statsOf))
    const isSettled = all.every((stats) => stats.unsigned_length === 0 && stats.outbox === 0)
    return isSettled && all.every((stats) => stats.state_hash === all[0].state_hash) && all[0].state_hash
  })
}
