// All of it at once, for ten minutes. Needs Linux, root, iproute2, nftables, vde-switch and vde-wirefilter.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { BLOCK_BYTES, Subnet } from './subnet.js'
import { expectPaid } from './verdict.js'

const MINUTE_MS = 60_000

test('mixed: NATs, a slow uplink, delay, loss, sleep and new addresses', async () => {
  const subnet = await Subnet.create({ dht: { nat: 'cloud' } })
  subnet.internet.losePackets(1)
  const indexers = await subnet.found([{ nat: 'cloud' }, { nat: 'cone', delayMs: 40 }, { nat: 'symmetric' }])
  const slow = await subnet.host('slow', { nat: 'cone', uplink: '2mbit' })
  const mobile = await subnet.host('mobile', { nat: 'symmetric', delayMs: 60 })
  const laptop = await subnet.host('laptop', { nat: 'symmetric' })
  const hosts = [slow, mobile, laptop]
  const sponsor = await subnet.join('sponsor', { nat: 'symmetric', uplink: '8mbit' })
  const deal = await subnet.deal(sponsor, {
    bytes: 3_000_000,
    fileBytes: BLOCK_BYTES,
    replicas: 3,
    period: 30
  })
  await sponsor.stop()

  const mishaps = {
    "a host's router gets a new address": () => slow.site.move(),
    'a laptop sleeps': () => subnet.putToSleep(laptop, 35_000),
    'a host behind a carrier moves': () => mobile.site.move(),
    'a stranger restores': () => subnet.expectRestored(deal),
    "an indexer's router gets a new address": () => indexers[1].site.move(),
    'the indexer that relays sleeps': () => subnet.putToSleep(indexers[0], 30_000),
    'all hosts move at once': () => hosts.map(({ site }) => site.move()),
    'a laptop wakes somewhere else': async () => {
      await subnet.putToSleep(laptop, 35_000)
      laptop.site.move()
    },
    'an indexer behind a carrier moves': () => indexers[2].site.move(),
    'another stranger restores': () => subnet.expectRestored(deal)
  }
  for (const [what, happen] of Object.entries(mishaps)) {
    subnet.note(what)
    await Promise.all([happen(), sleep(MINUTE_MS)])
  }

  await expectPaid(subnet, deal, hosts, 0)
  for (const host of hosts) expect(await subnet.doctor(host)).toMatchObject({ healthy: true })
})
