// How a relay shares itself out. Time is the test's, and the packets go no further than a counter.
import { EventEmitter } from 'node:events'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { RelayForwarder } from '../../protocol/net/relay-forwarder.ts'
import { Sessions } from '../../protocol/net/relay-sessions.ts'

const LIMIT = 1_000_000
const PACKET_BYTES = 1000
const [TICK_MS, WARM_UP_MS, MEASURED_MS] = [10, 3000, 4000]

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** Each flow sends `rate` bytes a second over so many `connections`, whatever gets lost. Returns what arrives. */
function ratesOf(...flows) {
  const forwarder = new RelayForwarder(LIMIT)
  const arrived = flows.map(() => 0)
  const socket = Object.assign(new EventEmitter(), { trySend: (_, flow) => (arrived[flow] += PACKET_BYTES) })
  const senders = flows.map(({ from, to, connections = 1 }, port) => {
    const legs = Array.from({ length: connections }, () => {
      const [near, far] = [forwarder.createLeg(), forwarder.createLeg()]
      near.relayTo(far)
      forwarder.connect(near, { socket, host: from, port, streamId: 1 })
      forwarder.connect(far, { socket, host: to, port, streamId: 2 })
      return near
    })
    const packet = Buffer.alloc(PACKET_BYTES, 255)
    let sent = 0
    return () => {
      packet.writeUInt32LE(legs[sent++ % connections].id, 4)
      socket.emit('message', packet, { host: from, port })
    }
  })

  for (let atMs = 0; atMs < WARM_UP_MS + MEASURED_MS; atMs += TICK_MS) {
    if (atMs === WARM_UP_MS) arrived.fill(0)
    for (const [at, { rate }] of flows.entries())
      for (let bytes = 0; bytes < (rate * TICK_MS) / 1000; bytes += PACKET_BYTES) senders[at]()
    vi.advanceTimersByTime(TICK_MS)
  }
  return arrived.map((bytes) => (bytes * 1000) / MEASURED_MS)
}

const challenge = { from: 'host', to: 'attestor', rate: LIMIT / 10 }

test('a download that is alone gets the whole limit, and no more', () => {
  const [rate] = ratesOf({ from: 'host', to: 'reader', rate: 3 * LIMIT })
  expect(rate / LIMIT).toBeCloseTo(1, 1)
})

test.each([
  ['a stranger with hundreds of connections', [{ from: 'greedy', to: 'greedy', connections: 500 }]],
  ['a reader of the same host, with many', [{ from: 'host', to: 'reader', connections: 100 }]],
  ['a reader at the address of the attestor', [{ from: 'host', to: 'attestor' }]],
  ['five downloads', [1, 2, 3, 4, 5].map((at) => ({ from: `host${at}`, to: `reader${at}` }))]
])('a challenge loses nothing to %s', (_, others) => {
  const rates = ratesOf(...others.map((flow) => ({ ...flow, rate: 5 * LIMIT })), challenge)
  expect(rates.at(-1)).toBe(challenge.rate)
  expect(rates.reduce((sum, rate) => sum + rate) / LIMIT).toBeCloseTo(1, 1)
})

test('a download keeps over a third beside one that opens many connections', () => {
  const greedy = { from: 'a', to: 'b', connections: 500, rate: 10 * LIMIT }
  const [, modest] = ratesOf(greedy, { from: 'c', to: 'd', rate: LIMIT })
  expect(modest).toBeGreaterThan(LIMIT / 3)
})

test('a full relay makes room at the cost of the address with the most sessions', () => {
  const sessions = new Sessions(4)
  const add = (name) => sessions.add(name[0], name)
  expect(['a1', 'a2', 'a3', 'a4'].map(add)).toEqual(Array(4).fill(undefined))
  expect(['a5', 'b1', 'b2', 'b3', 'c1'].map(add)).toEqual(['a5', 'a4', 'a3', 'b3', 'a2'])
  // As when the connection that was turned out has closed.
  sessions.delete('a', 'a2')
  expect(add('d1')).toBe('b2')
  expect([...sessions]).toEqual(['a1', 'b1', 'c1', 'd1'])
})
