// The relay is what goes missing. Needs Linux, root, iproute2, nftables, vde-switch and vde-wirefilter.
import { setTimeout as sleep } from 'node:timers/promises'
import { test } from 'vitest'
import { Subnet } from './subnet.js'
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
  const deal = await subnet.deal(relay, { bytes: 3_000_000, replicas: 2, period: periodMs / 1000 })
  const { created_at: startMs } = await relay.must({ op: 'hosting_get', hosting_id: deal.hosting_id })

  for (const offsetMs of [2500, 5000]) {
    await sleep(periodMs - ((Date.now() - startMs) % periodMs) + offsetMs)
    subnet.note(`it sleeps from ${offsetMs} ms into a period`)
    await subnet.putToSleep(relay, periodMs)
  }
  await expectPaid(subnet, deal, hosts, 1)
})
