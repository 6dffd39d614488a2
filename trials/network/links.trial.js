// Links that are slow, far, or here one moment and there the next. Needs Linux, root, iproute2 and nftables,
// and for delay vde-switch and vde-wirefilter.
import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Internet } from './internet.js'
import { BLOCK_BYTES, Subnet } from './subnet.js'
import { expectPaid } from './verdict.js'

const [open, cone, symmetric] = [{}, { nat: 'cone' }, { nat: 'symmetric' }]
const BACK_WITHIN_MS = 30_000
const PROVED_CHALLENGES = 3
/** Twenty samples, each in a block of its own. */
const PROOF_BYTES = 20 * BLOCK_BYTES

test('moves: hosts are reachable within 30 s of a new address, and of waking', async () => {
  const subnet = await Subnet.create()
  const [admin] = await subnet.found([open])
  const movers = [await subnet.host('behind-router', cone), await subnet.host('public', open)]
  const sleeper = await subnet.host('laptop', symmetric)
  const hosts = [...movers, sleeper]
  const deal = await subnet.deal(admin, { bytes: 300_000, replicas: 3, period: 20 })

  const expectBack = async (host) => {
    const tookMs = await subnet.timed(`${host.name} sends, and is dialled`, async () => {
      await host.must({ op: 'transfer', to: admin.address, amount: 1 })
      await subnet.until(async () => (await host.must({ op: 'network_check' })).dialable)
    })
    expect.soft(tookMs, host.name).toBeLessThan(BACK_WITHIN_MS)
  }
  const wakeElsewhere = async () => {
    const sleeping = subnet.putToSleep(sleeper, 30_000)
    sleeper.site.move()
    await sleeping
    await expectBack(sleeper)
  }
  for (const { site } of movers) site.move()
  await Promise.all([...movers.map(expectBack), wakeElsewhere()])

  await expectPaid(subnet, deal, hosts, 2)
  await subnet.expectRestored(deal)
})

test('slow: a host with 2 Mbit/s up is paid during a restore', async () => {
  const subnet = await Subnet.create()
  await subnet.found([open, open, open])
  const host = await subnet.host('host', { ...cone, uplink: '2mbit' })
  const sponsor = await subnet.join('sponsor', open)
  const deal = await subnet.deal(sponsor, {
    bytes: 6_000_000,
    fileBytes: BLOCK_BYTES,
    replicas: 1,
    period: 30
  })
  await sponsor.stop()
  const { uplink_bytes: measured } = await host.must({ op: 'host_status' })
  subnet.note(`the host measured its uplink at ${measured} bytes a second`)
  expect(measured).toBeLessThanOrEqual(1.1 * 250_000)

  await subnet.expectRestored(deal)
  await expectPaid(subnet, deal, [host], 1)
})

test('proofs: a host with 2 Mbit/s up that no attestor reaches proves in time, sends each proof once, and is told why it is unpaid', async () => {
  const port = 40000
  const subnet = await Subnet.create({ dhtFlags: ['--relay', '0'] })
  const [admin] = await subnet.found([open], ['--port', String(port), '--reachable', '--relay', '0'])
  const host = await subnet.host('host', { ...cone, uplink: '2mbit' })
  await subnet.deal(admin, { bytes: 12_000_000, fileBytes: BLOCK_BYTES, replicas: 1, period: 30 })
  // The subnet's own connection stays. An attestor dials from another port.
  host.site.dropIncoming(`ip saddr ${admin.site.address} udp sport != ${port}`)

  const eventsOf = (type) => admin.events.filter((event) => event.type === type)
  const earlierBytes = host.site.sentBytes
  const settled = () => eventsOf('challenge_proved').length + eventsOf('challenge_missed').length
  await subnet.until(() => settled() >= PROVED_CHALLENGES)
  const perProof = Math.round((host.site.sentBytes - earlierBytes) / PROVED_CHALLENGES)
  const slowestMs = Math.max(
    ...eventsOf('challenge_proved').map(({ time }, at) => time - eventsOf('proof_requested')[at].time)
  )
  subnet.note(`${perProof} bytes were sent for each proof, and the slowest took ${slowestMs} ms`)
  expect(eventsOf('challenge_missed')).toEqual([])
  expect(perProof).toBeLessThan(1.25 * PROOF_BYTES)

  const doctor = await subnet.doctor(host)
  subnet.note(doctor.hosting)
  expect(doctor).toMatchObject({
    healthy: false,
    inbound: expect.stringMatching(/^problem: A peer tried to dial this node/),
    hosting: expect.stringMatching(/^problem: It is not being paid/)
  })
})

test('feed: a server with both kinds of address is read from 300 ms away, without IPv6', async () => {
  const internet = await Internet.create()
  const [server, reader] = [await internet.addSite({ delayMs: 150 }), await internet.addSite()]
  server.machine.spawn(
    process.execPath,
    '-e',
    "http.createServer((_, answer) => answer.end('[7]')).listen(80)"
  )
  const hosts = join(internet.folder, 'hosts')
  writeFileSync(hosts, `${server.address} feed.test\n2001:db8::1 feed.test\n`)

  const module = new URL('../../dist/runtime/fetch-json.js', import.meta.url)
  const read = (url) => {
    const input = `const { fetchJson } = await import('${module}')
      console.log(await fetchJson('${url}', { maxBytes: 99, timeoutMs: 10_000 }).then(String, (error) => error.message))`
    const script = 'mount --bind "$0" /etc/hosts && exec "$1" --input-type=module -'
    const [file, ...args] = [
      ...reader.machine.prefix,
      'unshare',
      '--mount',
      '--propagation=private',
      'sh',
      '-c',
      script,
      hosts,
      process.execPath
    ]
    return execFileSync(file, args, { input, encoding: 'utf8' }).trim()
  }
  await expect.poll(() => read(`http://${server.address}/`)).toBe('7')
  expect(read('http://feed.test/')).toBe('7')
  expect(read('http://feed.test:81/')).toContain('ECONNREFUSED')
})

test('sponsor: one with 512 kbit/s up and 600 ms away gets offers, also while it uploads, and its deal is safe', async () => {
  const subnet = await Subnet.create()
  await subnet.found([open])
  const hosts = [await subnet.host('host1', cone), await subnet.host('host2', symmetric)]
  const sponsor = await subnet.join('sponsor', { ...symmetric, uplink: '512kbit', delayMs: 300 })
  const terms = { replicas: 2, period: 30, price: undefined }
  const deal = await subnet.offer(sponsor, { bytes: 2_000_000, ...terms })
  const earlierBytes = sponsor.site.sentBytes
  await subnet.until(() => sponsor.site.sentBytes > earlierBytes + 300_000)
  await subnet.deal(sponsor, { bytes: 100_000, ...terms })
  await subnet.untilSafe(sponsor, deal)
  subnet.note(`it sent ${sponsor.site.sentBytes - earlierBytes} bytes`)
  await sponsor.stop()

  await subnet.expectRestored(deal)
  await expectPaid(subnet, deal, hosts, 2)
})
