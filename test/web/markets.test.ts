import { expect } from 'vitest'
import { caughtUp, createNetwork, final } from '../support/peers.ts'
import { card, fill, follow, noteOf, pageOf, press, shows, test } from './browser.ts'

const QUESTION = 'Is <script>window.ran = 1</script> <img src=x onerror="window.ran = 2"> text?'
const DEADLINES = { closes_in: '1h', resolve_by: '2h' }

async function twoNodes() {
  const network = await createNetwork()
  const admin = await network.open({ web: 0 })
  return [admin, await network.join(admin, { credits: 1000, web: 0, light: true })]
}

const choose = (scope, name) => scope.getByRole('radio', { name }).check()

test('a market runs from creation to claim between two nodes, and its question stays text', async () => {
  const [admin, user] = await twoNodes()
  const [oracle, trader] = await Promise.all([pageOf(admin), pageOf(user)])

  await follow(oracle, 'Ask the first question')
  await fill(oracle, { Question: QUESTION, 'Answer due': '1h' })
  await press(oracle, 'Create market')
  await shows(await noteOf(oracle, 'Answer due'), 'Answer due must be later than')
  await fill(oracle, { 'Answer due': '8d' })
  await choose(oracle, 'A hosting deal')
  await fill(oracle, { Deal: 'first' })
  await press(oracle, 'Create market')
  await shows(await noteOf(oracle, 'Deal'), 'Deal must be a whole number')
  await choose(oracle, 'An oracle')
  await press(oracle, 'Create market')
  await choose(oracle, /^No/)
  await fill(oracle, { Amount: '200' })
  await press(oracle, 'Stake 200 on No')

  await follow(trader, QUESTION)
  await shows(card(trader, 'Activity'), 'staked 200 on no')
  expect(await trader.locator('h1').textContent()).toBe(QUESTION)
  await fill(trader, { Amount: '5,000' })
  await shows(await noteOf(trader, 'Amount'), 'That takes 5,000, and the balance is 1,000.')
  await fill(trader, { Amount: '500' })
  await shows(card(trader, 'Stake'), 'Payout if Yes 700 credits')
  await trader.getByRole('button', { name: 'Stake 500 on Yes' }).dblclick()
  await shows(oracle.getByRole('list', { name: 'Odds' }), 'Yes 71% No 29%')

  await press(oracle, 'Close early')
  await choose(card(oracle, 'Your answer is due'), 'Yes')
  await press(oracle, 'Resolve as Yes')
  await press(trader, 'Claim 700')
  await shows(card(trader, 'Your position'), 'Claimed 700 credits')
  await shows(trader.getByTitle('Your final balance'), '1,200 credits')
  await shows(card(trader, 'Terms'), '1 answered, 0 missed, 0 overturned')

  await follow(trader, 'Markets')
  await follow(trader, 'Leaderboard')
  await shows(trader.getByRole('row').nth(1), /^1 .* you 1 of 1 100% \+200/)
  for (const page of [oracle, trader]) expect(await page.evaluate(() => window.ran)).toBeUndefined()
})

test('shares are bought and sold, an answer is disputed and voted on, and all is claimed', async () => {
  const [admin, user] = await twoNodes()
  const terms = { mechanism: 'lmsr', liquidity: 1000, dispute_window: '1h', dispute_bond: 50, ...DEADLINES }
  await final(admin, {
    op: 'market_create',
    question: 'Which colour?',
    outcomes: 'Red, Green, Blue',
    ...terms
  })
  await final(admin, { op: 'market_create', question: 'Rain?', category: 'weather', ...DEADLINES })
  await final(user, { op: 'market_stake', market_id: '2', side: 'yes', amount: 30 })
  await final(admin, { op: 'market_close', market_id: '2' })
  await final(admin, { op: 'market_resolve', market_id: '2', outcome: 'void' })
  const [indexer, trader] = await Promise.all([pageOf(admin, 'markets/1'), pageOf(user)])
  const listed = () => trader.getByRole('heading', { level: 2 }).allTextContents()

  await trader.getByRole('combobox', { name: 'Category' }).selectOption('weather')
  await expect.poll(listed).toEqual(['Rain?'])
  await trader.getByRole('searchbox').fill('COLO')
  await press(trader, 'Clear the filters')
  await trader.getByRole('searchbox').fill('COLO')
  await expect.poll(listed).toEqual(['Which colour?'])
  await follow(trader, 'Which colour?')

  const purchase = { op: 'market_buy', market_id: '1', side: 'green', amount: 100 }
  const { shares } = (await user.tx(purchase, { sim: true })).data
  await choose(trader, /^Green/)
  await fill(trader, { Amount: '100' })
  await shows(card(trader, 'Trade'), `Payout if Green ${shares} credits`)
  await press(trader, 'Buy Green for 100')
  await shows(card(trader, 'Your position'), `On Green ${shares} shares`)
  await choose(trader, 'Sell')
  await fill(trader, { Shares: '70' })
  await press(trader, 'Sell 70 of Green')
  await shows(card(trader, 'Your position'), `On Green ${shares - 70} shares`)

  await caughtUp(admin, user)
  await final(admin, { op: 'market_close', market_id: '1' })
  await final(admin, { op: 'market_resolve', market_id: '1', outcome: 'red' })
  await choose(card(trader, 'The oracle says Red'), 'Green')
  await press(trader, 'Dispute, and say Green')
  await shows(card(trader, 'The indexers decide'), 'you disputed with Green')
  expect(await trader.getByRole('radio').count()).toBe(0)
  await choose(card(indexer, 'The indexers decide'), 'Green')
  await press(indexer, 'Vote for Green')

  await follow(trader, 'Markets')
  await follow(trader, 'Your positions')
  await shows(trader.getByRole('main'), `${shares - 70 + 30} credits to claim from 2 markets`)
  await press(trader, 'Claim all')
  await shows(trader.getByRole('table'), new RegExp(`30 claimed .* ${shares - 70} claimed`))
})
