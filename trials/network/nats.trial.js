// Routers that keep peers apart. Needs Linux, root, iproute2 and nftables.
import { expect, test } from 'vitest'
import { Subnet } from './subnet.js'
import { expectPaid } from './verdict.js'

const [open, cone, symmetric] = [{}, { nat: 'cone' }, { nat: 'symmetric' }]

test('many: hosts behind symmetric NATs are paid, with indexers behind ordinary ones', async () => {
  const subnet = await Subnet.create()
  await subnet.found([cone, cone, cone])
  const hosts = []
  for (const name of ['host1', 'host2', 'host3']) hosts.push(await subnet.host(name, symmetric))
  const sponsor = await subnet.join('sponsor', open)
  const deal = await subnet.deal(sponsor, { replicas: 3, period: 15 })
  await sponsor.stop()

  await subnet.expectRestored(deal)
  expect(await subnet.doctor(hosts[0])).toMatchObject({
    healthy: true,
    nat: expect.stringContaining('symmetric'),
    relay: expect.stringMatching(/^ok: Dials fall back/),
    inbound: expect.stringMatching(/^ok: A peer dialled/)
  })
  await expectPaid(subnet, deal, hosts, 4)
})

test("sym: sponsor, host and reader are all behind symmetric NATs, and an indexer's relay keeps its limit", async () => {
  const [bytes, limit] = [6_000_000, 500_000]
  const subnet = await Subnet.create({ dhtFlags: ['--relay', '0'] })
  const [indexer] = await subnet.found([open], ['--relay-limit', String(limit)])
  const host = await subnet.host('host', symmetric)
  const sponsor = await subnet.join('sponsor', symmetric)
  const deal = await subnet.deal(sponsor, { bytes, replicas: 1, period: 10 })
  await sponsor.stop()

  const tookMs = await subnet.expectRestored(deal)
  expect(tookMs).toBeGreaterThan(((bytes - limit) / limit) * 1000)
  expect((await indexer.must({ op: 'network_check' })).relayed_bytes).toBeGreaterThan(2 * bytes)
  await expectPaid(subnet, deal, [host], 2)
})

test('symidx: two of three indexers are behind symmetric NATs, and carry on without the third', async () => {
  const subnet = await Subnet.create()
  const [first, second, third] = await subnet.found([symmetric, open, symmetric])
  const host = await subnet.host('host', symmetric)
  const deal = await subnet.deal(second, { replicas: 1, period: 10 })
  await second.stop('SIGKILL')

  await subnet.timed('final without the open indexer', () =>
    first.must({ op: 'transfer', to: third.address, amount: 1 })
  )
  await subnet.expectRestored(deal)
  await expectPaid(subnet, deal, [host], 3)
})

test('split: a host that only one attestor of two reaches is told that it goes unpaid', async () => {
  const port = 40000
  const subnet = await Subnet.create({ dhtFlags: ['--relay', '0'] })
  const [admin] = await subnet.found([open, open], ['--port', String(port), '--reachable', '--relay', '0'])
  const host = await subnet.host('host', cone)
  await subnet.deal(admin, { bytes: 100_000, replicas: 1, period: 10 })
  // No majority either way, so the log shows no failure.
  host.site.dropIncoming(`ip saddr ${admin.site.address} udp sport != ${port}`)

  await subnet.timed('the host is told', () =>
    subnet.until(() => host.events.some(({ type }) => type === 'host_unpaid'))
  )
  expect(await subnet.doctor(host)).toMatchObject({
    healthy: false,
    hosting: expect.stringMatching(/^problem: It is not being paid/)
  })
})

test('no relay: doctor says so, and names the link that a candidate lacks', async () => {
  const noRelay = ['--relay', '0']
  const subnet = await Subnet.create({ dhtFlags: noRelay })
  const [admin] = await subnet.found([symmetric, open], noRelay)
  const candidate = await subnet.join('candidate', symmetric, noRelay)

  await admin.tx({ op: 'add_indexer', key: candidate.address }, '--timeout 5')
  const lacks = `${candidate.address.slice(0, 8)}.* no link to ${admin.address.slice(0, 8)}`
  expect(await subnet.doctor(admin)).toMatchObject({
    healthy: false,
    relay: expect.stringMatching(/^problem: None was found/),
    links: expect.stringMatching(lacks)
  })
})

test('cloud: `surety dht` and an indexer run behind one-to-one NATs', async () => {
  const cloud = { nat: 'cloud' }
  const subnet = await Subnet.create({ dht: cloud })
  expect(subnet.dht).toMatchObject({ behind_nat: true, ports: [49737, 49738, 49739, 49740] })
  await subnet.found([cloud], ['--relay', '0'])
  const host = await subnet.host('host', symmetric)
  const sponsor = await subnet.join('sponsor', symmetric)
  const deal = await subnet.deal(sponsor, { replicas: 1, period: 10 })
  await sponsor.stop()

  await subnet.expectRestored(deal)
  await expectPaid(subnet, deal, [host], 2)
})

test('forwarded: one forwarded port serves a host with no relay, and doctor sees through a wrong --reachable', async () => {
  const subnet = await Subnet.create({ dhtFlags: ['--relay', '0'] })
  await subnet.found([cone])
  const flags = ['--port', '40000', '--reachable']
  const host = await subnet.host('host', { nat: 'cone', forward: 40000 }, flags)
  const sponsor = await subnet.join('sponsor', symmetric)
  const deal = await subnet.deal(sponsor, { replicas: 1, period: 10 })
  await sponsor.stop()
  await subnet.expectRestored(deal)
  expect(await subnet.doctor(host)).toMatchObject({
    healthy: true,
    nat: expect.stringContaining('None in the way')
  })

  const mistaken = await subnet.host('mistaken', { nat: 'cone', forward: 40001 }, flags)
  expect(await subnet.doctor(mistaken)).toMatchObject({
    healthy: false,
    inbound: expect.stringMatching(/^problem.*UDP port 40000.*leave out --reachable/)
  })
  await expectPaid(subnet, deal, [host], 1)
})
