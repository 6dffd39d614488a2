import { expect, test } from 'vitest'
import { diagnosePeering } from '../../app/cli/peering-diagnosis.ts'
import { isAwaited, timingOf } from '../../features/attestor/timing.ts'
import { peerWaitMs } from '../../features/drives/peer-wait.ts'
import { listeningOptions, timeoutOn } from '../../protocol/net/dht.ts'
import { openNode } from '../../protocol/node/open.ts'
import { createFaultyNetwork } from '../support/faults.ts'
import { createNetwork, final, until } from '../support/peers.ts'
import { freeUdpPort } from '../terminal/support.ts'

test('--port and --reachable describe the listening node, on the public DHT too', () => {
  const choice = { public: true, localDhtPort: 1, port: 4000, reachable: true }
  expect(listeningOptions(choice)).toEqual({ port: [4000, 4001], anyPort: false, firewalled: false })
})

test('a peer dials back, and a port that is taken is refused by name', async () => {
  const network = await createNetwork()
  const port = await freeUdpPort()
  const admin = await network.open({ port })
  expect(await admin.query({ op: 'network_check' })).toMatchObject({ dialable: null, problem: null })
  await expect(network.open({ port })).rejects.toMatchObject({
    code: 'cannot_listen',
    message: expect.stringContaining(`UDP port ${port}`)
  })

  await network.join(admin)
  expect(await admin.query({ op: 'network_check' })).toMatchObject({ dialable: true, missing_links: [] })
})

test('on older rules, the survey names the indexer that has yet to upgrade, and then the one that is cut off', async () => {
  const network = await createFaultyNetwork()
  const admin = await network.open({ variation: { foundingRules: 1 } })
  const old = await network.join(admin, { variation: { knownRules: 1 } })
  await final(admin, { op: 'add_indexer', key: old.writerKey })
  const survey = await admin.query({ op: 'upgrade_status' })
  expect(survey.peers).toEqual([
    { address: admin.address, role: 'indexer', state: 'ready' },
    { address: old.address, role: 'indexer', state: 'outdated' }
  ])
  expect(survey.advice).toMatch(/runs rules 1.*voided.*Yet to upgrade: indexer/)

  network.cut([admin], [old])
  const missing = await until(async () => (await admin.query({ op: 'network_check' })).missing_links[0])
  expect(missing).toEqual([admin.address, old.address].sort())
})

test('an admin is told of newer rules without asking', async () => {
  const network = await createNetwork(undefined, (options) => openNode(options, [], { foundingRules: 1 }))
  const notices = (await network.open()).notices()
  expect((await notices.next()).value).toMatchObject({
    type: 'newer_rules',
    text: expect.stringContaining('/activate_rules --version 2')
  })
})

test.each([
  [{ unpaid: [] }, true, 'ok'],
  [{ unpaid: [{ hosting_id: '1', reason: 'Nobody gets through.' }] }, true, 'problem'],
  [{ unpaid: [] }, false, 'problem']
])('doctor on a host with %j that runs (%s) says %s', (host, isRunning, state) => {
  const findings = diagnosePeering({ status: {}, isRunning, host, record: { slots: 1 } })
  expect(findings).toMatchObject([{ check: 'hosting', state }])
})

test.each([
  [{ admitted: false, balance: 5 }, 'problem', '/add_writer'],
  [{ admitted: true, balance: 0 }, 'problem', 'without credits'],
  [{ admitted: true, balance: 5 }, 'warning', 'earns nothing']
])('doctor on a host with no slot and the account %j says %s', (account, state, words) => {
  const findings = diagnosePeering({ status: {}, host: { hosting: true, unpaid: [] }, account })
  expect(findings).toEqual([{ check: 'hosting', state, message: expect.stringContaining(words) }])
})

test.each([
  [{}, 30_000, 30_000],
  [{ dhtBootstrap: ['127.0.0.1:1'] }, 30_000, 30_000],
  [{ dhtBootstrap: ['10.0.0.1:1'] }, 30_000, 120_000],
  [{ public: true }, 5000, 5000]
])('on the network %j, a restore with a wait of %d ms waits %d', (choice, givenMs, waitMs) => {
  expect(peerWaitMs({ networkTimeoutMs: (ms) => timeoutOn(choice, ms) }, givenMs)).toBe(waitMs)
})

test.each([
  [{}, {}, false],
  [{ isPaid: false }, {}, true],
  [{ version: 2 }, {}, true],
  [{}, { passed: 0 }, true],
  [{}, { missesInRow: 1 }, true],
  [{}, { provedInRow: 1 }, true]
])('whether a check with %j of a slot with %j is made at once: %s', (check, slot, isAtOnce) => {
  const sound = { passed: 3, passedVersion: 1, missesInRow: 0, provedInRow: 0 }
  expect(isAwaited({ isPaid: true, version: 1, ...check }, { ...sound, ...slot })).toBe(isAtOnce)
})

test.each([
  [20_000, 60_000, 43_000],
  [3_600_000, 1_800_000, 1_350_000]
])(
  'with a period of %d ms and a window of %d, an attestor tries until %d',
  (periodMs, deadlineMs, giveUpMs) => {
    const timings = Array.from({ length: 9 }, () =>
      timingOf({ nowMs: 0, deadlineMs, periodMs, isAwaited: false })
    )
    for (const timing of timings) expect(timing.giveUpMs).toBeCloseTo(giveUpMs)
    expect(new Set(timings.map(({ startMs }) => startMs)).size).toBe(9)
  }
)
