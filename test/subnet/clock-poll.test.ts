// Which early readings may stand in for an answer. The other two indexers never answer until they are told to.
import { expect, test } from 'vitest'
import { ClockPoll } from '../../protocol/indexer/clock-poll.ts'
import { digestOf } from '../../protocol/net/messages.ts'

const NOW_MS = 1_800_000_000_000
const TXS = [Buffer.from('a stake')]
const subnet = { indexers: ['a', 'b', 'c'].map((name) => ({ address: name, writerKey: name })) }

/** At the poll before, their clocks stood at `answeredMs`. */
async function openPoll(answeredMs = NOW_MS) {
  const silence = []
  const ask = () => new Promise((resolve) => silence.push(resolve))
  const links = { b: { address: 'b', ask }, c: { address: 'c', ask }, user: { address: 'user' } }
  const mesh = { answerers: {}, listeners: {}, linkTo: ({ address }) => links[address] }
  const poll = new ClockPoll(mesh, { writer: { key: 'a' } }, {}, () => NOW_MS)
  const hear = ({ from = 'b', indexer = from, timeMs = NOW_MS - 40, txs = TXS } = {}) =>
    mesh.listeners.earlyReading({ reading: { indexer, timeMs }, digest: digestOf(txs) }, links[from])
  const timeOut = () => silence.splice(0).map((resolve) => resolve(undefined))
  const asking = poll.askAll(subnet)
  for (const indexer of ['b', 'c']) silence.shift()({ reading: { indexer, timeMs: answeredMs } })
  await asking
  return { poll, hear, timeOut }
}

test('a reading for these very transactions makes a majority before any answer', async () => {
  const { poll, hear } = await openPoll()
  const asking = poll.askForBatch(subnet, TXS)
  hear()
  expect(await asking).toMatchObject({ hasQuorum: true, readings: [{ indexer: 'b', timeMs: NOW_MS - 40 }] })
})

test.each([
  ['is for other transactions', { txs: [Buffer.from('an earlier stake')] }],
  ['is a second old', { timeMs: NOW_MS - 1000 }],
  ["shows that this indexer's clock is slow", { timeMs: NOW_MS + 1000 }],
  ['comes from a node that is no indexer', { from: 'user' }],
  ['is passed on by another', { from: 'c', indexer: 'b' }]
])('a reading that %s does not count', async (_, early) => {
  const { poll, hear, timeOut } = await openPoll()
  const asking = poll.askForBatch(subnet, TXS)
  hear(early)
  timeOut()
  expect(await asking).toMatchObject({ hasQuorum: false, readings: [] })
})

test('a reading from before the poll does not count, nor does one count twice', async () => {
  const { poll, hear, timeOut } = await openPoll()
  const first = poll.askForBatch(subnet, TXS)
  hear()
  await first
  hear()
  const second = poll.askForBatch(subnet, TXS)
  timeOut()
  expect(await second).toMatchObject({ hasQuorum: false })
})

test('a reading that was so long on its way that it agrees with a slow clock does not count', async () => {
  const { poll, hear, timeOut } = await openPoll(NOW_MS + 10_000)
  const asking = poll.askForBatch(subnet, TXS)
  hear()
  timeOut()
  expect(await asking).toMatchObject({ hasQuorum: false, readings: [] })
  expect(poll.now(), 'it still goes by the majority').toBe(NOW_MS + 10_000)
})

test('a reading does not count from an indexer that left the last poll unanswered', async () => {
  const { poll, hear, timeOut } = await openPoll()
  await Promise.all([poll.askAll(subnet), timeOut()])
  const asking = poll.askForBatch(subnet, TXS)
  hear()
  timeOut()
  expect(await asking).toMatchObject({ hasQuorum: false })
})
