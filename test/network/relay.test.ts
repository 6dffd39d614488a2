import { once } from 'node:events'
import crypto from 'hypercore-crypto'
import createTestnet from 'hyperdht/testnet.js'
import { expect, onTestFinished, test } from 'vitest'
import { AddressWatch } from '../../protocol/net/address-watch.ts'
import { Relay } from '../../protocol/net/relay.ts'
import { RelayFinder } from '../../protocol/net/relay-finder.ts'
import { RoamingDht } from '../../protocol/net/roaming-dht.ts'
import { isAnswered } from '../../runtime/holepunch/swarm.ts'
import { until } from '../support/peers.ts'

async function setUp() {
  const testnet = await createTestnet(3)
  onTestFinished(() => testnet.destroy())
  async function startRelay(bytesPerSecond = 10_000_000) {
    const dht = testnet.createNode({ firewalled: false })
    await dht.fullyBootstrapped()
    const relay = new Relay(dht, crypto.keyPair(), bytesPerSecond)
    onTestFinished(() => relay.close())
    await relay.listen()
    return Object.assign(relay, { key: relay.keyPair.publicKey.toString('hex') })
  }
  return { testnet, startRelay }
}

test('a stock reader that knows of no relay gets through to a server that cannot be punched, within the limit', async () => {
  const { testnet, startRelay } = await setUp()
  const limit = 200_000
  const relay = await startRelay(limit)
  const options = { bootstrap: testnet.bootstrap, host: '127.0.0.1', quickFirewall: false }
  const home = new RoamingDht(options, { chosen: () => relay.keyPair.publicKey })
  onTestFinished(() => home.destroy({ force: true }))
  const content = crypto.randomBytes(2 * limit)
  const keyPair = crypto.keyPair()
  const serve = (connection) => connection.on('error', () => {}).end(content)
  await home.createServer({ holepunch: false, shareLocalAddress: false }, serve).listen(keyPair)

  const startMs = Date.now()
  const reader = testnet.createNode({ quickFirewall: false })
  const connection = reader.connect(keyPair.publicKey, { localConnection: false }).on('error', () => {})
  const [received] = await once(connection, 'data')
  expect(received.equals(content)).toBe(true)
  expect(relay.relayedBytes).toBeGreaterThan(content.length)
  // A second's worth may go at once. A busy machine only makes this easier to meet.
  expect(relay.relayedBytes).toBeLessThanOrEqual(limit * (1 + (Date.now() - startMs) / 1000))
})

test("a relay is found on the DHT, and left for an indexer's", async () => {
  const { testnet, startRelay } = await setUp()
  const stranger = await startRelay()
  const finder = new RelayFinder(testnet.createNode())
  const settlesOn = ({ key }, trusted) =>
    until(async () => {
      finder.hurry()
      await finder.tend(async () => trusted)
      return finder.key === key
    })
  await settlesOn(stranger, [])
  const indexers = await startRelay()
  await settlesOn(indexers, [indexers.key])
  expect(finder.key).toBe(indexers.key)
})

test('a server that answers the DHT, but whose packets never come, does not count as reached', async () => {
  const { testnet } = await setUp()
  const [home, reader] = [testnet.createNode({ firewalled: false }), testnet.createNode()]
  const keyPair = crypto.keyPair()
  await home.createServer((connection) => connection.on('error', () => {})).listen(keyPair)
  const dial = () => reader.connect(keyPair.publicKey).on('error', () => {})
  expect(await isAnswered(dial())).toBe(true)

  // As behind a closed port: the packets of each side go to a stream that the other lacks.
  const createRawStream = home.createRawStream.bind(home)
  home.createRawStream = (options) => {
    const stream = createRawStream(options)
    const connect = stream.connect.bind(stream)
    return Object.assign(stream, { id: 1, connect: (socket, _id, ...to) => connect(socket, 1, ...to) })
  }
  const unheard = dial()
  const answering = isAnswered(unheard)
  expect(await unheard.opened).toBe(true)
  await until(() => unheard.rawStream.rtoCount > 0)
  unheard.destroy()
  expect(await answering).toBe(false)
})

test('a move takes the word of every witness, and is assumed after an outage', async () => {
  const nodes = [1, 2].map((port) => ({ host: '127.0.0.1', port }))
  const seen = (...hosts) => {
    dht.ping = async ({ port }) =>
      hosts[port - 1] ? { to: { host: hosts[port - 1], port } } : Promise.reject()
    return watch.check()
  }
  const dht = { toArray: () => nodes }
  const watch = new AddressWatch(dht)
  const story = [['a', 'a'], ['a', 'liar'], ['b', 'b'], ['b', 'b'], [], ['b', 'b']]
  const noticed = []
  for (const hosts of story) noticed.push(await seen(...hosts))
  expect(noticed).toEqual([undefined, undefined, 'moved', undefined, undefined, 'moved'])
})
