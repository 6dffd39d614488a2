// Sidechannels without a subnet: real swarms on a loopback DHT, connected exactly as a test says.
import c from 'compact-encoding'
import crypto from 'hypercore-crypto'
import DHT from 'hyperdht'
import createTestnet from 'hyperdht/testnet.js'
import Hyperswarm from 'hyperswarm'
import Protomux from 'protomux'
import { onTestFinished } from 'vitest'
import { parseFields } from '../../contract/kernel/schema.ts'
import { newFrameId, signedPart } from '../../features/sidechannel/frame.ts'
import { signJson } from '../../features/sidechannel/json.ts'
import { Mesh } from '../../features/sidechannel/mesh.ts'
import { readSettings, settings } from '../../features/sidechannel/settings.ts'
import { Miner } from '../../features/sidechannel/work.ts'
import { until } from '../support/peers.ts'

export const hex = (bytes) => Buffer.from(bytes).toString('hex')

export function swarmOn(bootstrap, keyPair = crypto.keyPair()) {
  const dht = new DHT({ bootstrap, host: '127.0.0.1', ephemeral: false, firewalled: false })
  const swarm = new Hyperswarm({ dht, keyPair })
  onTestFinished(() => swarm.destroy())
  const onConnection = (listener) => swarm.on('connection', listener)
  onConnection((connection) => connection.on('error', () => {}))
  return { swarm, keyPair, key: hex(keyPair.publicKey), onConnection }
}

export async function connect(from, to) {
  await to.swarm.listen()
  from.swarm.joinPeer(to.keyPair.publicKey)
  const has = (one, other) =>
    [...one.swarm.connections].some((each) => hex(each.remotePublicKey) === other.key)
  await until(() => has(from, to) && has(to, from))
}

/** A peer with Intercom's transport, which records every frame. Like Intercom, it never replaces a link that was open. */
export function plainPeer(bootstrap, channels, keyPair) {
  const peer = swarmOn(bootstrap, keyPair)
  const frames = []
  const links = new Map()
  peer.onConnection((connection) => {
    const mux = Protomux.from(connection)
    for (const name of channels) {
      const protocol = `sidechannel/${name}`
      let hasOpened = false
      const onopen = (_handshake, wire) => {
        hasOpened = true
        links.set(name, wire)
      }
      const open = () => {
        const wire = hasOpened ? null : mux.createChannel({ protocol, onopen })
        wire?.addMessage({ encoding: c.json, onmessage: (frame) => frames.push(frame) })
        wire?.open()
      }
      mux.pair({ protocol }, open)
      open()
    }
  })
  const linked = (name) => until(() => links.get(name))
  const send = async (name, frame) => (await linked(name)).messages[0].send(frame)
  return { ...peer, frames, linked, send }
}

export async function frameBy(keyPair, channel, message, { difficulty = 12, ...changes } = {}) {
  const from = hex(keyPair.publicKey)
  const content = { id: newFrameId(from, Date.now()), channel, from, origin: from, message, ts: Date.now() }
  const pow = { nonce: await new Miner().mine(content, difficulty), difficulty }
  return {
    type: 'sidechannel',
    ...content,
    ttl: 3,
    pow,
    sig: signJson(signedPart(content), keyPair),
    ...changes
  }
}

export async function createMeshes() {
  const testnet = await createTestnet(3)
  onTestFinished(() => testnet.destroy())

  function mesh(options = {}, keyPair = undefined) {
    const peer = swarmOn(testnet.bootstrap, keyPair)
    const [frames, opened, drops] = [[], [], []]
    const given = parseFields(settings, { sidechannelDiscovery: false, ...options }, 'test')
    const mesh = new Mesh(peer, peer.keyPair, readSettings(given), {
      delivered: (_channel, frame) => frames.push(frame),
      openRequested: (target) => opened.push(target.name),
      trace: (line) => drops.push(line.split(': ').at(-1)),
      welcomed() {},
      gainedNeighbour() {}
    })
    onTestFinished(() => mesh.close())
    return { ...peer, mesh, frames, opened, drops, heard: () => frames.map(({ message }) => message) }
  }

  return {
    mesh,
    bare: () => swarmOn(testnet.bootstrap),
    plain: (channels, keyPair = undefined) => plainPeer(testnet.bootstrap, channels, keyPair)
  }
}

/** Collects a stream in the background. */
export function collect(stream, matches = () => true) {
  const items = []
  const read = async () => {
    for await (const item of stream) if (matches(item)) items.push(item)
  }
  read()
  return items
}
