import { readFileSync } from 'node:fs'
import { expect, onTestFinished, vi } from 'vitest'
import { Probe } from '../../features/attestor/probe.ts'
import { createNetwork } from '../../test/support/peers.ts'
import { card, fill, follow, noteOf, pageOf, press, shows, test } from '../../test/web/browser.ts'
import { publish } from '../../test/web/drive.ts'

/** A GIF of one pixel. */
const DOT = Buffer.from('R0lGODlhAQABAIAAAAAAAP///ywAAAAAAQABAAACAkQBADs=', 'base64')
const HOSTILE_PAGE = '<script>window.ran = 1; opener.ran = 1</script>'

test('a deal is quoted, and goes from syncing to stored to a missed challenge', async () => {
  const network = await createNetwork()
  const sponsor = await network.open({ web: 0 })
  const link = await publish(sponsor, { 'notes.txt': 'Keep me. '.repeat(1000) })
  const page = await pageOf(sponsor, 'hosting')

  await follow(page, 'Host a link')
  await page.getByText('Period, collateral and choice of hosts').click()
  await fill(page, { Link: link.slice(0, -9), 'Keep it for': '10m', Replicas: '1', Price: '3', Period: '3' })
  await shows(await noteOf(page, 'Link'), 'Link must be pear://')
  await fill(page, { Link: link })
  await shows(page.getByRole('main'), 'Price × replicas × periods 3 × 1 × 200')
  await press(page, 'Create the deal for 600')
  await shows(page.getByRole('main'), 'Waiting for hosts')

  // On loopback the first challenge is over in an instant, so the attestor waits until the page has been seen.
  const openProbe = Probe.open
  const syncing = shows(card(page, 'Replicas'), '0 passed, 0 missed Syncing')
  const spy = vi.spyOn(Probe, 'open').mockImplementation((...args) => syncing.then(() => openProbe(...args)))
  onTestFinished(() => spy.mockRestore())
  const host = await network.join(sponsor, { credits: 50_000, host: true, hostCapacity: '1GB', web: 0 })
  await syncing
  await shows(page.getByRole('main'), 'Safe to go offline')
  await shows(card(page, 'Replicas'), /[1-9]\d* passed, \d+ missed · [\d,]+ ms Stored/)

  const hostPage = await pageOf(host, 'hosting/host')
  await shows(
    hostPage.getByRole('main'),
    /free of 1.0 GB Earned [1-9]\d* credits .* Collateral at risk [1-9]/
  )
  await host.close()
  await shows(page.getByRole('main'), 'At risk')
  await page.getByRole('img', { name: /[1-9]\d* passed, \d+ proved, [1-9]\d* missed/ }).waitFor()
  await shows(card(page, 'Replicas'), 'ms Missed')

  await fill(page, { 'Keep it longer, by': '1m' })
  await shows(card(page, 'Manage'), 'That adds 60 to the escrow.')
  await page.getByText('End the deal early').click()
  await press(page, 'Cancel the deal')
  await shows(page.getByRole('main'), 'Cancelled No host is paid')
  await page.getByRole('button', { name: /^Claim/ }).click()
  await card(page, 'Yours to claim').waitFor({ state: 'detached' })
  expect(await sponsor.query({ op: 'balance' })).toMatchObject({ locked: 0 })
  await shows(page.getByRole('main'), /Refund \d+ credits/)
})

test("another node's encrypted drive is browsed and downloaded, and nothing in it runs", async () => {
  const network = await createNetwork()
  const [author, reader] = await Promise.all([network.open(), network.open({ web: 0 })])
  const link = await publish(author, { 'site/<b>.html': HOSTILE_PAGE, 'dot.gif': DOT }, { encrypt: true })
  const page = await pageOf(reader, 'files')
  const addresses = []
  page.on('request', (request) => addresses.push(request.url()))

  await fill(page, { Link: link.split('#')[0] })
  await press(page, 'Open')
  await shows(await noteOf(page, 'Link'), 'is encrypted')
  await fill(page, { Link: link })
  await press(page, 'Open')
  await press(page, 'dot.gif')
  await expect.poll(() => page.getByAltText('dot.gif').evaluate((image) => image.naturalWidth)).toBe(1)
  await press(page, 'Close')
  await press(page, 'site')
  await press(page, '<b>.html')
  await shows(page.getByRole('dialog'), HOSTILE_PAGE)
  await page.keyboard.press('Escape')

  // Even a person who pastes the file's address into the browser gets a download.
  const address = await page.getByRole('link', { name: 'Download <b>.html' }).evaluate(({ href }) => href)
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.evaluate((to) => location.assign(to), address)
  ])
  expect(readFileSync(await download.path(), 'utf8')).toBe(HOSTILE_PAGE)
  expect(await page.evaluate(() => window.ran)).toBeUndefined()
  expect([page.url(), ...addresses].join()).not.toContain(link.split('#')[1])
})
