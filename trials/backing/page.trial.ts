import { expect, onTestFinished } from 'vitest'
import { Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { createNetwork, final, until } from '../../test/support/peers.ts'
import { card, fill, noteOf, pageOf, press, shows, test } from '../../test/web/browser.ts'

test('the page deposits, pays and withdraws in TNK, and shows the reserves against the supply', async () => {
  const network = await createNetwork()
  const msb = new Ledger()
  const node = await new MsbNode(msb).listen()
  onTestFinished(() => node.close())
  const admin = await network.open({ backed: 'tnk', msbRpc: node.url, web: 0 })
  const other = await network.join(admin, { msbRpc: node.url })
  await final(admin, { op: 'add_indexer', key: other.address })
  msb.fund(admin.address, 100n * TNK)

  const page = await pageOf(admin, 'network')
  await fill(page, { "From this account's own TNK": '12.5' })
  await press(card(page, 'Deposit'), 'Deposit')
  await shows(card(page, 'Treasury'), /Reserves 12.5 TNK.* Supply 12.5 TNK.*Any 2 of its 2 indexers/)

  await fill(page, { Recipient: other.address, Amount: '1,5' })
  await press(page, 'Send')
  await shows(await noteOf(page, 'Amount'), 'must be TNK in plain digits')
  await fill(page, { Amount: '1.5' })
  await press(page, 'Send')
  await until(async () => (await other.query({ op: 'balance' })).balance === 150_000_000)

  await fill(page, { 'To withdraw': '2', 'To the address': other.address })
  await page.getByRole('button', { name: /^Withdraw 2 TNK to/ }).click()
  await shows(card(page, 'Treasury'), /Reserves 10.47 TNK.* Supply 10.47 TNK/)
  await shows(page.getByRole('main'), 'sent 1.5 TNK to')
  expect(msb.balanceOf(other.address)).toBe(2n * TNK)
  await shows(card(page, 'History'), /Withdrawal .*−2.03.* Deposit .*\+12.5/)
})
