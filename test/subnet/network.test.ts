import c from 'compact-encoding'
import fc from 'fast-check'
import crypto from 'hypercore-crypto'
import DHT from 'hyperdht'
import Protomux from 'protomux'
import { expect, onTestFinished, test } from 'vitest'
import { dhtOptions } from '../../protocol/net/dht.ts'
import { askFields, checkedCodec, MAX_HOPS, PROTOCOL, submitFields } from '../../protocol/net/messages.ts'
import { balanceOf, createNetwork, final, statsOf, until } from '../support/peers.ts'
import { freeUdpPort } from '../terminal/support.ts'

/** Connects to a peer as a stranger. `send(index, bytes)` sends raw bytes as that message of the subnet's channel. */
async function connectTo(network, peer) {
  const dht = new DHT({ bootstrap: network.bootstrap, host: '127.0.0.1', firewalled: false })
  onTestFinished(() => dht.destroy())
  const connection = await until(async () => {
    const attempt = dht.connect(Buffer.from(peer.publicKey, 'hex')).on('error', () => {})
    return (await attempt.opened) && attempt
  })
  const id = crypto.discoveryKey(Buffer.from(peer.subnet, 'hex'))
  const channel = Protomux.from(connection).createChannel({ protocol: PROTOCOL, id })
  let onAnswer
  const messages = [0, 1, 2, 3].map((index) =>
    channel.addMessage({ encoding: c.raw, onmessage: () => index === 3 && onAnswer() })
  )
  channel.open()

  const send = (index, bytes) => messages[index].send(Buffer.from(bytes))
  /** Resolves once the peer has handled all that was sent, or has hung up. */
  const handled = () =>
    new Promise((resolve) => {
      onAnswer = resolve
      connection.once('close', resolve)
      send(2, c.encode(checkedCodec(askFields), { id: 1, topic: 0, payload: Buffer.from([0]) }))
    })
  const submit = (txs) =>
    send(1, c.encode(checkedCodec(submitFields), { hopsLeft: MAX_HOPS, attempt: 0, txs }))
  return { connection, send, submit, handled }
}

const port = [0, 0]

test.each([
  [{}, { bootstrap: ['127.0.0.1:4000'], port, host: '127.0.0.1', ephemeral: true, firewalled: false }],
  [{ public: true }, {}],
  [
    { dhtBootstrap: ['localhost:1'] },
    { bootstrap: ['127.0.0.1:1'], port, host: '127.0.0.1', ephemeral: true, firewalled: false }
  ],
  [{ dhtBootstrap: ['dht.example:1'] }, { bootstrap: ['dht.example:1'], port }]
])('the network flags %j configure the DHT as %j', (choice, options) => {
  expect(dhtOptions({ ...choice, localDhtPort: 4000 })).toEqual(options)
})

test('nodes on one machine find each other, also after the one that ran their DHT has gone', async () => {
  const network = await createNetwork()
  const local = { dhtBootstrap: undefined, localDhtPort: await freeUdpPort() }
  const first = await network.open(local)
  const admin = await network.open(local)
  await network.join(admin, local)
  await first.close()

  const late = await network.join(admin, { ...local, credits: 5 })
  expect([await balanceOf(late), (await statsOf(late)).network]).toEqual([5, 'local'])
})

test('the store remembers its network', async () => {
  const network = await createNetwork()
  await (await network.open({ store: 'home' })).close()
  const again = await network.open({ store: 'home', dhtBootstrap: undefined })
  expect((await statsOf(again)).network).toBe(network.bootstrap.join(','))
})

test('garbage from a peer never stops a node', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const bytes = fc.array(fc.oneof(fc.nat(4), fc.nat(255)), { maxLength: 200 })
  let stranger = await connectTo(network, admin)
  for (const [index, payload] of fc.sample(fc.tuple(fc.nat(3), bytes), { numRuns: 60, seed: 1 })) {
    if (stranger.connection.destroying) stranger = await connectTo(network, admin)
    stranger.submit([Buffer.from(payload)])
    stranger.send(
      2,
      c.encode(checkedCodec(askFields), { id: 9, topic: index, payload: Buffer.from(payload) })
    )
    stranger.send(index, payload)
    await stranger.handled()
  }
  await final(admin, { op: 'set_nick', nick: 'unharmed' })
  expect(await admin.query({ op: 'audit' })).toMatchObject({ receipts: 2 })
})

test('with open admission, a flood from penniless keys writes nothing, and a paying user gets through', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  await final(admin, { op: 'set_auto_add_writers', enabled: 1 })
  const user = await network.join(admin, { credits: 10 })
  const growthBy = async (work) => {
    const before = await statsOf(user)
    await work()
    return (await statsOf(user)).final_length - before.final_length
  }
  const pay = () => final(user, { op: 'transfer', to: admin.address, amount: 1 })
  const usual = await growthBy(pay)

  const flooder = await connectTo(network, admin)
  const flood = Array.from({ length: 2000 }, () =>
    admin.sign({ op: 'set_nick', nick: 'spam' }, { nonce: 0, seed: crypto.randomBytes(32) })
  )
  const underFlood = await growthBy(async () => {
    for (let round = 0; round < 10; round++) flooder.submit(flood)
    await flooder.handled()
    await pay()
  })
  expect(underFlood).toBe(usual)
  await expect(
    network.open({ subnetBootstrap: admin.subnet }).then((fresh) => fresh.tx({ op: 'set_nick', nick: 'new' }))
  ).rejects.toThrow('never held credits')
})
