// The pace of a broadcast, on a clock and a log that the test moves: no real subnet is this busy on demand.
import { expect, test } from 'vitest'
import { Broadcast } from '../../features/sidechannel/broadcast.ts'

async function broadcastFor(seconds, { name, listener, typeOf }) {
  const [sent, reads] = [[], []]
  let [nowMs, step] = [0, undefined]
  const latest = () => 5 * nowMs
  const node = {
    subnet: 's',
    now: () => nowMs,
    view: async () => ({ events: latest() }),
    loop: (_name, run) => {
      step = run
    },
    async *events(from) {
      reads.push(from)
      for (let seq = from; seq <= latest(); seq++) yield { type: typeOf(seq), seq, memo: 'x'.repeat(200) }
    }
  }
  const channel = {
    name,
    audience: [{ neighbour: { key: listener } }],
    send: async (each) => sent.push(each)
  }
  new Broadcast(node, channel, () => ['indexer'])
  for (; nowMs <= seconds * 1000; nowMs += 500) await step()
  return { sent, reads }
}

const busy = { name: 'surety-activity', listener: 'reader', typeOf: () => 'transferred' }

test('at 5,000 events a second it keeps to its share, and accounts for every event that it skips', async () => {
  const { sent } = await broadcastFor(20, busy)
  expect(JSON.stringify(sent).length / 20).toBeLessThan(24_000)
  expect(new Set(sent.map(({ type }) => type))).toEqual(new Set(['events', 'events_skipped']))
  const spans = sent.map(({ events, from, to }) => (events ? [events[0].seq, events.at(-1).seq] : [from, to]))
  expect(spans.map(([first]) => first)).toEqual([1, ...spans.slice(0, -1).map(([, last]) => last + 1)])
  expect(spans.at(-1)[1]).toBeGreaterThan(90_000)
})

test('a flood of other events costs the markets channel nothing of its own', async () => {
  const typeOf = (seq) => (seq % 5000 === 0 ? 'stake_placed' : 'transferred')
  const { sent } = await broadcastFor(3, { ...busy, name: 'tracoracle-activity', typeOf })
  expect(sent.map(({ seq }) => seq)).toEqual([5000, 10_000, 15_000])
})

test('with only indexers on the channel, it does not even read the events', async () => {
  expect(await broadcastFor(3, { ...busy, listener: 'indexer' })).toEqual({ sent: [], reads: [] })
})
