// Outside markets and the treasury: what a newcomer with a folder to back up sees and types.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished } from 'vitest'
import { Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { PROGRAM } from '../../harness/program.js'
import { CREDITS, FEE_CREDITS, typed } from '../../test/backing/support.ts'
import { folderWith } from '../../test/publisher/support.ts'
import { balanceOf, createNetwork, final, until } from '../../test/support/peers.ts'
import { pageOf, shows, test } from '../../test/web/browser.ts'

test('an invited user deposits, pays a host, withdraws and audits, all in TNK', async () => {
  const network = await createNetwork()
  const msb = new Ledger()
  const node = await new MsbNode(msb).listen()
  onTestFinished(() => node.close())
  const msbRpc = node.url
  const admin = await network.open({ backed: 'tnk', msbRpc })
  const host = await network.join(admin, { msbRpc, host: true, hostMinPrice: '500' })
  await final(admin, { op: 'add_indexer', key: host.address })
  msb.fund(host.address, 1000n * TNK)
  await final(host, { op: 'deposit', amount: '500 TNK' })

  const { invite } = (await admin.tx({ op: 'invite' })).data
  const path = folderWith({ film: Buffer.alloc(2 ** 20, 1) })
  const user = await network.open({ store: 'user', join: invite, msbRpc, web: 0 })
  expect(await user.query({ op: 'stats' })).toMatchObject({ light: true })
  msb.fund(user.address, 1000n * TNK)
  await final(user, { op: 'deposit', amount: '100 TNK' })
  expect(await balanceOf(user)).toBe(100 * CREDITS)

  const { nonce } = await user.query({ op: 'balance' })
  const tooMuch = user.sign({ op: 'transfer', to: admin.address, amount: '101 TNK' }, { nonce })
  await expect(admin.submit(tooMuch)).rejects.toThrow('That takes 101 TNK, and the balance is 100 TNK.')

  const backup = (...flags) =>
    promisify(execFile)(process.execPath, [
      PROGRAM,
      'backup',
      path,
      '--store',
      join(network.folder, 'user'),
      ...flags
    ])
      .catch((error) => error)
      .then(({ stdout, stderr }) => stdout + stderr)
  const refusal = await backup('--duration', '2d', '--max-cost', '0.5')
  expect(refusal).toMatch(/costs [\d.]+ TNK, and max_cost is 0.5 TNK.* --max-cost [\d.]+TNK/)
  const [advised] = refusal.match(/[\d.]+TNK/)
  expect(await backup('--duration', '2d', '--max-cost', advised)).toMatch(/cost +[\d.]+ TNK.*Safe/s)

  const history = await typed(user, '/history')
  expect(history).toContain('deposit +100 TNK')
  const lists = ['/my_hostings', '/hosting_get 1', '/hosting_offers', '/hosting_cancel 1 --sim 1']
  const texts = await Promise.all([...lists.map((line) => typed(user, line)), typed(host, '/host_status')])
  const page = await pageOf(user, 'hosting/1')
  await shows(page.getByRole('main'), /A pass earns [\d.]+ TNK/)
  for (const text of [...texts, await page.getByRole('main').innerText()]) {
    expect(text).toContain(' TNK')
    expect(text, 'whole credits').not.toMatch(/\d,\d{3},\d{3}/)
  }

  const { withdrawal_id } = (await user.tx({ op: 'withdraw', amount: '2 TNK' })).data
  await until(async () => (await user.query({ op: 'withdrawal_get', withdrawal_id })).state === 'paid')
  const left = 598 * CREDITS - FEE_CREDITS
  expect(await user.query({ op: 'audit' })).toMatchObject({
    supply: left,
    reserves: left,
    reserves_on_msb: left
  })
})
