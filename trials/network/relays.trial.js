// Relays that sleep, or that cannot be reached the usual way. Needs Linux, root, iproute2, nftables, vde-switch and vde-wirefilter.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { BLOCK_BYTES, Subnet } from './subnet.js'
import { expectPaid } from './verdict.js'

const symmetric = { nat: 'symmetric' }

test('nap: the indexer that relays falls asleep as a challenge opens', async () => {
  const periodMs = 30_000
  const subnet = await Subnet.create({ dht: { nat: 'cloud' } })
  subnet.internet.losePackets(1)
  const [relay] = await subnet.found([{ nat: 'cloud' }, { nat: 'cone', delayMs: 40 }, symmetric])
  const hosts = [
    await subnet.host('slow', { nat: 'cone', uplink: '2mbit' }),
    await subnet.host('mobile', { ...symmetric, delayMs: 60 })
  ]
  const deal = await subnet.deal(relay, {
    bytes: 3_000_000,
    fileBytes: BLOCK_BYTES,
    replicas: 2,
    period: periodMs / 1000
  })
  const { created_at: startMs } = await relay.must({ op: 'hosting_get', hosting_id: deal.hosting_id })

  for (const offsetMs of [2500, 5000]) {
    await sleep(periodMs - ((Date.now() - startMs) % periodMs) + offsetMs)
    subnet.note(`it sleeps from ${offsetMs} ms into a period`)
    await subnet.putToSleep(relay, periodMs)
  }
  await expectPaid(subnet, deal, hosts, 1)
})

test('hairpin: an indexer with one forwarded port reaches hosts through its own relay', async () => {
  const subnet = await Subnet.create({ dhtFlags: ['--relay', '0'] })
  const flags = ['--port', '40000', '--reachable']
  const [indexer] = await subnet.found([{ nat: 'cone', forward: 40000 }], flags)
  const hosts = [await subnet.host('host1', symmetric), await subnet.host('host2', symmetric)]
  const deal = await subnet.deal(indexer, { bytes: 300_000, replicas: 2, period: 5 })
  await expectPaid(subnet, deal, hosts, 6)
  // No hole is punched within so short a check, and the data went to the hosts by the forwarded port.
  expect((await indexer.must({ op: 'network_check' })).relayed_bytes).toBeGreaterThan(1_000_000)
})
