import { expect, test } from 'vitest'
import { diagnosePeering } from '../../app/cli/peering-diagnosis.ts'
import { timingOf } from '../../features/attestor/timing.ts'
import { listeningOptions } from '../../protocol/net/dht.ts'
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
  [20_000, 60_000, 43_000],
  [3_600_000, 1_800_000, 1_350_000]
])(
  'with a period of %d ms and a window of %d, an attestor tries until %d',
  (periodMs, deadlineMs, giveUpMs) => {
    const timings = Array.from({ length: 9 }, () =>
      timingOf({ nowMs: 0, deadlineMs, periodMs, isFirst: false })
    )
    for (const timing of timings) expect(timing.giveUpMs).toBeCloseTo(giveUpMs)
    expect(new Set(timings.map(({ startMs }) => startMs)).size).toBe(9)
  }
)
