import { expect, test } from 'vitest'
import { decodeFrame, isAuthentic } from '../../features/sidechannel/frame.ts'
import { topicOf } from '../../features/sidechannel/names.ts'
import { hasWork } from '../../features/sidechannel/work.ts'
import { createNetwork, final, until } from '../support/peers.ts'
import { collect, frameBy, plainPeer } from './support.ts'

const MARKET = { op: 'market_create', question: 'Rain?', closes_in: '1h', resolve_by: '2h' }
const activityOf = (peer) => collect(peer.notices(), ({ type }) => type === 'sidechannel_message')
const latestSeq = async (peer) => (await peer.query({ op: 'stats' })).seq
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at)

async function makeEvents(admin, to, count) {
  for (let made = 0; made < count; made += 200) {
    await Promise.all(
      range(1, Math.min(200, count - made)).map(() => final(admin, { op: 'transfer', to, amount: 1 }))
    )
  }
}

test('a subscriber that was offline for 1,000 events receives each once, in order', async () => {
  const net = await createNetwork()
  const [admin] = await net.indexers(2)
  const subscriber = await net.join(admin, { store: 'subscriber' })
  const before = activityOf(subscriber)
  const first = (await latestSeq(subscriber)) + 1
  await final(subscriber, { op: 'sc_join', channel: 'surety-activity' })
  await makeEvents(admin, subscriber.address, 3)
  await until(() => before.filter(({ message }) => message.amount === 1).length === 3)
  await subscriber.close()

  await makeEvents(admin, subscriber.address, 1000)
  const after = activityOf(await net.open({ store: 'subscriber' }))
  await final(admin, { op: 'transfer', to: subscriber.address, amount: 2 })
  await until(() => after.some(({ message }) => message.amount === 2))

  const seqs = [...before, ...after].map(({ message }) => message.seq)
  expect(seqs).toEqual(range(first, seqs.at(-1)))
  expect(after.filter(({ message }) => message.amount === 1)).toHaveLength(1000)
  expect(after[0]).toMatchObject({ channel: 'surety-activity', activity: true })
  expect(after[0]).not.toHaveProperty('text')
})

test('a subscriber to markets hears neither other events, another subnet nor a forger', async () => {
  const net = await createNetwork()
  const [admin, foreign] = [await net.open(), await net.open()]
  const subscriber = await net.join(admin, { sidechannels: 'tracoracle-activity' })
  const heard = activityOf(subscriber)
  const stats = async () => (await subscriber.query({ op: 'sc_stats' })).items.at(-1)
  const forger = plainPeer(net.testnet.bootstrap, ['tracoracle-activity'])
  forger.swarm.joinPeer(Buffer.from(subscriber.publicKey, 'hex'))
  const lie = { type: 'market_resolved', seq: 99, subnet: admin.subnet, market_id: '1', outcome: 'yes' }
  await forger.send('tracoracle-activity', await frameBy(forger.keyPair, 'tracoracle-activity', lie))
  await until(async () => (await stats()).neighbours === 3)

  await final(foreign, MARKET)
  await until(async () => (await stats()).received >= 2)
  await final(admin, { op: 'transfer', to: subscriber.address, amount: 5 })
  await final(admin, MARKET)
  await expect
    .poll(() => heard)
    .toMatchObject([{ message: { type: 'market_created', subnet: admin.subnet } }])
})

test('an indexer is silent until somebody listens, then sends signed frames, grouped under load', async () => {
  const net = await createNetwork()
  const [admin, second] = await net.indexers(2)
  const sentBy = async (peer) => (await peer.query({ op: 'sc_stats' })).items.map(({ sent }) => sent)
  await makeEvents(admin, second.address, 5)
  expect([await sentBy(admin), await sentBy(second)]).toEqual(Array(2).fill([0, 0, 0]))

  const listener = plainPeer(net.testnet.bootstrap, ['surety-activity'])
  listener.swarm.join(topicOf('surety-activity'))
  const fromAdmin = () =>
    listener.frames.filter(({ from, relayedBy }) => from === admin.publicKey && !relayedBy)
  await until(async () => (await makeEvents(admin, second.address, 1)) ?? fromAdmin().length > 0)
  await makeEvents(admin, second.address, 100)
  const last = await latestSeq(admin)
  const seqs = () => fromAdmin().flatMap(({ message }) => (message.events ?? [message]).map(({ seq }) => seq))
  await until(() => seqs().includes(last))

  expect(seqs()).toEqual(range(seqs()[0], seqs().at(-1)))
  expect(fromAdmin().length).toBeLessThan(seqs().length / 2)
  const frames = fromAdmin().map((frame) => decodeFrame(Buffer.from(JSON.stringify(frame))))
  expect(frames.every((frame) => isAuthentic(frame) && hasWork(frame, 12))).toBe(true)
})
