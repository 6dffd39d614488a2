// Back-pressure, over streams whose reader the test controls, and on its clock.
import { randomBytes } from 'node:crypto'
import crypto from 'hypercore-crypto'
import { Duplex } from 'streamx'
import { expect, onTestFinished, test, vi } from 'vitest'
import { parseFields } from '../../contract/kernel/schema.ts'
import { Mesh } from '../../features/sidechannel/mesh.ts'
import { readSettings, settings } from '../../features/sidechannel/settings.ts'

const TEXT = 'x'.repeat(50_000)
const ignore = () => {}

function meshWith(options) {
  const node = { heard: 0 }
  const given = { sidechannelDiscovery: false, sidechannelPow: false, ...options }
  const network = { onConnection: (connect) => Object.assign(node, { connect }) }
  const mesh = new Mesh(network, crypto.keyPair(), readSettings(parseFields(settings, given, 'test')), {
    delivered: () => node.heard++,
    trace: ignore,
    gainedNeighbour: ignore
  })
  return Object.assign(node, { channel: mesh.join({ name: 'lobby' }) })
}

/** A sender, and a receiver for each speed in bytes a second. A test may change a receiver's `speed`. */
async function star(speeds, options = { sidechannelRateBytes: 0 }) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'Date'] })
  onTestFinished(() => void vi.useRealTimers())
  const sender = meshWith(options)
  const receivers = speeds.map((speed) => {
    const receiver = Object.assign(meshWith(options), { speed })
    const near = new Duplex({
      write: (bytes, done) =>
        setTimeout(() => done(void far.push(bytes)), (1000 * bytes.length) / receiver.speed)
    })
    const far = new Duplex({ write: (bytes, done) => done(void near.push(bytes)) })
    sender.connect(Object.assign(near, { remotePublicKey: randomBytes(32), userData: null }))
    receiver.connect(Object.assign(far, { remotePublicKey: randomBytes(32), userData: null }))
    return receiver
  })
  await vi.advanceTimersByTimeAsync(2000)
  expect(sender.channel.audience).toHaveLength(speeds.length)

  const flood = { sent: 0, isOver: false }
  async function sendInTurn(count) {
    for (; flood.sent < count; flood.sent++) await sender.channel.send(TEXT)
    flood.isOver = true
  }
  return { receivers, flood, sendInTurn }
}

async function pass(seconds) {
  for (let step = 0; step < seconds * 10; step++) await vi.advanceTimersByTimeAsync(100)
}

test('a sender goes at the pace of its slowest neighbour, and none of them loses a message', async () => {
  const { receivers, flood, sendInTurn } = await star([1e7, 100_000])
  sendInTurn(60)
  await pass(15)
  expect(flood.sent).toBeGreaterThan(25)
  expect(flood.sent).toBeLessThan(35)
  await pass(20)
  expect(receivers.map(({ heard }) => heard)).toEqual([60, 60])
})

test('the rate limit slows a sender, and refuses nothing', async () => {
  const { receivers, flood, sendInTurn } = await star([1e7], {})
  sendInTurn(40)
  await pass(10)
  expect(flood.sent).toBeLessThan(20)
  await pass(30)
  expect(receivers[0].heard).toBe(40)
})

test('a neighbour that trickles is passed over after 5 s, keeps 1 MB, and counts again once it has that', async () => {
  const { receivers, flood, sendInTurn } = await star([1e7, 2000])
  sendInTurn(100)
  await pass(4)
  expect(flood.sent).toBeLessThan(5)
  await pass(4)
  expect([flood.isOver, receivers[0].heard]).toEqual([true, 100])

  receivers[1].speed = 200_000
  await pass(30)
  const kept = receivers[1].heard
  expect(kept).toBeGreaterThanOrEqual(19)
  expect(kept).toBeLessThanOrEqual(22)
  sendInTurn(140)
  await pass(15)
  expect(receivers.map(({ heard }) => heard)).toEqual([140, kept + 40])
})

test('the only neighbour is waited for, though it lags', async () => {
  const { receivers, flood, sendInTurn } = await star([2000])
  sendInTurn(40)
  await pass(20)
  expect(flood.sent).toBeLessThan(25)
  receivers[0].speed = 1e6
  await pass(15)
  expect(receivers[0].heard).toBe(40)
})

test('a message that no neighbour takes fails after 30 s', async () => {
  const { sendInTurn } = await star([100])
  let failure: unknown
  sendInTurn(40).catch((error) => {
    failure = error
  })
  await pass(33)
  expect(failure).toBeUndefined()
  await pass(5)
  expect(failure).toMatchObject({ code: 'busy' })
})
