// An attestor's timing, against scripted hosts and on a clock of the test's. The trials have real ones.
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { Probe } from '../../features/attestor/probe.ts'
import { timingOf } from '../../features/attestor/timing.ts'
import { Visits } from '../../features/attestor/visits.ts'
import { withinTicks } from '../../features/proofs/tick-timeout.ts'
import { Loops } from '../../protocol/async/loops.ts'
import { pause } from '../../protocol/async/waiting.ts'
import { AddressWatch, WATCH_MS } from '../../protocol/net/address-watch.ts'

const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000]
const [NEVER, REFUSED] = [10 * HOUR, -1]
/** What a verdict needs to become final. */
const REPORT_MS = 4 * SECOND

beforeEach(() => void vi.useFakeTimers({ now: 0 }))
afterEach(() => void vi.useRealTimers().restoreAllMocks())

/** Each host says how long a dial takes, and a check of a question. Both are told how long they may take. */
function attestorOf(hosts) {
  const line = { isUp: true }
  vi.spyOn(Probe, 'open').mockImplementation(async (_dht, server, dialLimitMs) => {
    const takes = (limitMs, takenMs) =>
      withinTicks(
        limitMs,
        pause(takenMs).then(() => takenMs !== REFUSED)
      )
    const { dialMs = () => 0, checkMs = () => 0 } = hosts[server]
    if (!(await takes(dialLimitMs, line.isUp ? dialMs(dialLimitMs) : NEVER))) return undefined
    const probe = {
      isOpen: true,
      close: () => Object.assign(probe, { isOpen: false }),
      async check(question, _attempt, limitMs) {
        if (await takes(limitMs, checkMs(question, limitMs))) return 1
        probe.close()
        throw new Error('it is too slow')
      }
    }
    return probe
  })

  const log = { debug() {}, warn: expect.unreachable }
  const loops = new Loops(log, Date.now)
  const witness = { host: 'dht', port: 1 }
  const watch = new AddressWatch({
    toArray: () => [witness],
    ping: async () => (line.isUp ? { to: witness } : Promise.reject())
  })
  loops.repeat('address', WATCH_MS, () => watch.check())
  const network = Object.assign(watch, { createDht: () => ({}) })
  const visits = new Visits({ network, log, now: Date.now, loop: loops.start.bind(loops) })

  function challenge(server, periodMs, question) {
    const check = { deadlineMs: Date.now() + Math.max(periodMs / 2, MINUTE), verdict: undefined }
    visits.add(server, {
      question,
      schedule: () =>
        timingOf({ nowMs: Date.now(), deadlineMs: check.deadlineMs, periodMs, isAwaited: true }),
      isOpen: () => Date.now() < check.deadlineMs,
      settle(result) {
        const isInTime = result !== undefined && Date.now() + REPORT_MS <= check.deadlineMs
        check.verdict = !isInTime ? 'none' : result instanceof Error ? 'failed' : 'passed'
      }
    })
    return check
  }
  return { challenge, line }
}

test.each([
  ['is there', () => 2 * SECOND, 'passed'],
  ['has gone', () => NEVER, 'failed']
])(
  'an attestor that sleeps through its time begins again with a host that %s',
  async (_, dialMs, verdict) => {
    const { challenge, line } = attestorOf({ host: { dialMs } })
    line.isUp = false
    const check = challenge('host', MINUTE)
    await vi.advanceTimersByTimeAsync(SECOND)
    vi.setSystemTime(50 * SECOND)
    line.isUp = true
    // The contract's allowance for the outage.
    check.deadlineMs = 170 * SECOND
    await vi.advanceTimersByTimeAsync(2 * MINUTE)
    expect(check.verdict).toBe(verdict)
  }
)

test('an attestor whose own line is down fails nobody', async () => {
  const { challenge, line } = attestorOf({ host: {} })
  line.isUp = false
  const check = challenge('host', MINUTE)
  await vi.advanceTimersByTimeAsync(2 * MINUTE)
  expect(check.verdict).toBe('none')
})

test('a host that answers at the last moment, and then stalls, fails in time', async () => {
  const dialMs = (limitMs) => (Date.now() < 42 * SECOND ? REFUSED : limitMs - 300)
  const check = attestorOf({ host: { dialMs, checkMs: () => NEVER } }).challenge('host', MINUTE)
  await vi.advanceTimersByTimeAsync(2 * MINUTE)
  expect(check.verdict).toBe('failed')
})

test('a host cannot keep a check from its verdict by dawdling over its other deals', async () => {
  const checkMs = (question, limitMs) => (question === 'lost' ? NEVER : limitMs - SECOND)
  const { challenge } = attestorOf({ host: { checkMs } })
  for (let decoy = 0; decoy < 12; decoy++) challenge('host', HOUR, 'kept')
  const check = challenge('host', HOUR, 'lost')
  await vi.advanceTimersByTimeAsync(31 * MINUTE)
  expect(check.verdict).toBe('failed')
})

test('slow hosts do not keep a quick one from its pay', async () => {
  const names = Array.from({ length: 16 }, (_, at) => `slow${at}`)
  const slow = { checkMs: (_, limitMs) => limitMs - SECOND }
  const { challenge } = attestorOf({ quick: {}, ...Object.fromEntries(names.map((name) => [name, slow])) })
  for (const name of names) challenge(name, HOUR)
  const check = challenge('quick', MINUTE)
  await vi.advanceTimersByTimeAsync(4 * MINUTE)
  expect(check.verdict).toBe('passed')
})
