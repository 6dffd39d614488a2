import { expect, onTestFinished } from 'vitest'
import { listen, textResponse } from '../../runtime/http.ts'
import { createNetwork, final } from '../support/peers.ts'
import { card, fill, noteOf, openTab, pageOf, press, shows, test } from './browser.ts'

const tray = (page) => page.getByRole('list', { name: 'Transactions' })

test('a browser without the token, or on a foreign origin, is refused', async () => {
  const { endpoints } = await (await createNetwork()).open({ web: 0 })
  const opens = (url) => {
    const socket = new WebSocket(url)
    return new Promise((resolve) =>
      Object.assign(socket, { onopen: () => resolve(true), onerror: () => resolve(false) })
    )
  }
  const socketUrl = endpoints.web.replace('http', 'ws')

  const page = await openTab(endpoints.web.split('?')[0])
  await shows(page.locator('body'), 'Open the whole link')
  expect(await page.evaluate(opens, socketUrl.split('?')[0])).toBe(false)
  expect(await page.evaluate(opens, socketUrl)).toBe(true)

  const site = await listen({ host: '127.0.0.1', port: 0, respond: () => textResponse(200, 'Another site') })
  onTestFinished(() => site.close())
  await page.goto(`http://127.0.0.1:${site.port}/`)
  expect(await page.evaluate(opens, socketUrl)).toBe(false)
})

test('an admin admits a newcomer and adds an indexer, and a transfer is made by keyboard', async () => {
  const network = await createNetwork()
  const admin = await network.open({ web: 0 })
  const user = await network.open({ subnetBootstrap: admin.subnet, web: 0 })
  const [panel, newcomer] = await Promise.all([pageOf(admin, 'network'), pageOf(user, 'network')])

  await shows(newcomer.getByRole('main'), `/add_writer --key ${user.address}`)
  expect(await card(newcomer, 'Admin').count()).toBe(0)
  await fill(panel, { 'Admit an account': user.address })
  await press(panel, 'Admit')
  await newcomer.getByText('/add_writer').waitFor({ state: 'detached' })
  await fill(newcomer, { Nick: '<i>owl</i>' })
  await press(newcomer, 'Save')
  await shows(card(panel, 'Online'), '<i>owl</i>')

  const { keyboard } = panel
  await panel.getByRole('textbox', { name: 'Recipient' }).focus()
  await keyboard.insertText(user.address)
  await keyboard.press('Tab')
  await keyboard.type('1.5\n')
  await shows(await noteOf(panel, 'Amount'), 'Amount must be a whole number')
  await keyboard.press('ControlOrMeta+A')
  await keyboard.type('1,500\n')
  await shows(card(newcomer, 'History'), /Transfer From .* \+1,500/)
  await shows(card(newcomer, 'Live feed'), 'sent 1,500 to <i>owl</i> you')

  await fill(panel, { 'Add an indexer': user.writerKey })
  await press(panel, 'Add')
  await shows(card(panel, 'Indexers'), 'Majority up 2 of 2 online')
  await user.close()
  await shows(card(panel, 'Indexers'), 'No majority 1 of 2 online')
})

test('a transfer stays pending over a restart of the node, and becomes final once', async () => {
  const network = await createNetwork()
  const admin = await network.open({ store: 'admin' })
  const user = await network.join(admin, { store: 'user', credits: 100, web: 0 })
  const page = await pageOf(user, 'network')

  await admin.close()
  await shows(page.getByRole('main'), 'Nothing can become final')
  await fill(page, { Recipient: admin.address, Amount: '40' })
  await press(page, 'Send')
  await shows(tray(page), 'Pending Send 40')
  await shows(page.getByRole('main'), /Balance 100 credits .* Pending 1 transaction/)

  await user.close()
  await shows(page.getByRole('main'), 'The node is not answering')
  const restarted = await network.open({ store: 'user', web: 0 })
  await network.open({ store: 'admin' })
  await tray(page).getByText('Final').waitFor()
  await shows(page.getByRole('main'), /Balance 60 credits .* Pending None/)
  expect((await restarted.query({ op: 'balance' })).nonce).toBe(1)

  await restarted.close()
  await network.open({ store: 'user', web: 0, webNewToken: true })
  await shows(page.getByRole('main'), 'This link no longer works')
})

test('a flood of events changes the feed on a slow beat, and every view fits a dark phone', async () => {
  const peer = await (await createNetwork()).open({ web: 0 })
  const question = `Will ${'this'.repeat(40)} fit?`
  await final(peer, { op: 'market_create', question, closes_in: '1h', resolve_by: '2h' })
  await final(peer, { op: 'market_stake', market_id: '1', side: 'yes', amount: 900_000_000 })
  const page = await pageOf(peer, 'network', { viewport: { width: 360, height: 700 }, colorScheme: 'dark' })
  await shows(card(page, 'Live feed'), 'staked 900,000,000')

  await page.evaluate(() => {
    window.changes = 0
    new MutationObserver(() => window.changes++).observe(document.querySelector('.events'), {
      childList: true
    })
  })
  const startMs = Date.now()
  const amounts = Array.from({ length: 500 }, (_, index) => index + 1)
  await Promise.all(amounts.map((amount) => final(peer, { op: 'mint', to: peer.address, amount })))
  await shows(card(page, 'Live feed').getByRole('listitem').first(), '500 minted')
  expect(await page.evaluate(() => window.changes)).toBeLessThanOrEqual(2 + (Date.now() - startMs) / 500)
  expect(await card(page, 'Live feed').getByRole('listitem').count()).toBe(40)

  for (const route of [
    'network',
    'markets',
    'markets/1',
    'markets/positions',
    'markets/new',
    'hosting/new',
    'hosting/offers',
    'network/invitations',
    'backups'
  ]) {
    await page.goto(`${peer.endpoints.web}#/${route}`)
    await page.locator('main:has(h1):not(:has(.loading))').waitFor()
    expect(await page.evaluate(() => document.documentElement.scrollWidth), route).toBeLessThanOrEqual(360)
  }
  const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor)
  const dark = await background()
  await press(page, 'Use the light theme')
  expect([dark, await background()]).toEqual(['rgb(15, 18, 20)', 'rgb(246, 246, 243)'])
})
