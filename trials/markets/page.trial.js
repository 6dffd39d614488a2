// The page's less common paths through a market, in a real browser.
import { readFileSync } from 'node:fs'
import { expect } from 'vitest'
import { createNetwork, final } from '../../test/support/peers.ts'
import { card, fill, follow, noteOf, pageOf, press, shows, test } from '../../test/web/browser.ts'

const choose = (scope, name) => scope.getByRole('radio', { name }).check()

test('a market with dates, terms and odds is cancelled, and its history is downloaded', async () => {
  const network = await createNetwork()
  const page = await pageOf(await network.open({ web: 0 }), 'markets/new')
  const year = new Date().getFullYear() + 1
  await fill(page, { Question: 'Rain?', Description: 'By the gauge.', Closes: `01/02/${year}` })
  await press(page, 'Create market')
  await shows(await noteOf(page, 'Closes'), 'Closes is ambiguous')
  await choose(page, 'Shares at live prices')
  const terms = { Liquidity: '500', 'Starting odds': 'yes=80, no=20' }
  await fill(page, { ...terms, Closes: `${year}-02-01 18:00 UTC`, 'Answer due': `${year}-02-03 18:00` })
  await press(page, 'Create market')
  await shows(card(page, 'Terms'), 'By the gauge.')
  await shows(
    card(page, 'Terms'),
    'Each share pays its starting price (0.8 for yes, 0.2 for no), whatever it cost.'
  )
  await press(page, 'Cancel market')
  await shows(card(page, 'Outcome'), 'its creator called it off')

  await follow(page, 'Network')
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Download CSV')])
  expect(readFileSync(await download.path(), 'utf8')).toMatch(/,market_cancel,500,1000000000,1,/)
})

test('an oracle accepts a market, and a trader answers an overdue one with a split', async () => {
  const network = await createNetwork()
  const admin = await network.open({ web: 0 })
  const user = await network.join(admin, { credits: 1000, web: 0 })
  const terms = { closes_in: '1h', resolve_by: '2h', dispute_window: '1h', oracle_address: user.address }
  await final(admin, { op: 'market_create', question: 'Later?', ...terms })
  await final(admin, { op: 'market_create', question: 'Now?', ...terms, closes_in: 1, resolve_by: 1.5 })
  const page = await pageOf(user, 'markets/1')
  await press(page, 'Accept, and put up 100')
  await shows(card(page, 'Terms'), 'Has accepted Yes, under a bond of 100')

  const trader = await pageOf(admin, 'markets/2')
  await choose(card(trader, 'Anybody may answer'), 'Split')
  await fill(trader, { Percentages: 'yes=70, no=30' })
  await press(trader, 'Resolve as Split')
  await shows(card(trader, 'The proposed answer is yes 70%, no 30%'), 'unless somebody disputes it')
})
