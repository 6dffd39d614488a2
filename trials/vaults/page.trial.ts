import { readFileSync, realpathSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { backupNetwork } from '../../test/backup/support.ts'
import { fill, follow, pageOf, press, shows, test } from '../../test/web/browser.ts'
import { vaultNetwork } from './support.ts'

test('the page makes a vault, shows its margin, and reads a range from what is left of it', async () => {
  const { network, admin, laptop, store, hosts, path, link } = await vaultNetwork({ hosts: 3 })
  await laptop.close()
  const sponsor = await network.open({ store, web: 0 })
  const page = await pageOf(sponsor, 'hosting')
  const main = page.getByRole('main')
  await follow(page, 'Host a link')
  await page.getByText('Period, collateral and choice of hosts').click()
  await fill(page, {
    'Keep it for': '10m',
    'Hosts needed to restore': '2',
    Price: '1',
    Period: '3',
    Link: link
  })
  await shows(main, 'Hosts that may be lost 1')
  await press(page, 'Create the deal for 600')
  await shows(main, /Safe to go offline .* it can lose 1 host/)
  await hosts[0].close()
  await shows(main, /At risk .* it cannot lose another host.* Margin 0 hosts/)

  await Promise.all([sponsor.close(), admin.close()])
  const files = await pageOf(await network.open({ web: 0 }), 'files')
  await fill(files, { Link: link })
  await press(files, 'Open')
  const address = await files.getByRole('link', { name: 'Download film.bin' }).evaluate(({ href }) => href)
  const range = await files.request.get(address, { headers: { range: 'bytes=1000000-1000099' } })
  expect(await range.body()).toEqual(readFileSync(join(path, 'film.bin')).subarray(1_000_000, 1_000_100))
})

test("the page backs up into a vault, and shows that backup's margin", async () => {
  const { laptop, path, reopen } = await backupNetwork([{}, {}, {}])
  await reopen({ store: 'laptop', web: 0, webFolders: [realpathSync(path)] })
  const page = await pageOf(laptop.peer, 'backups')
  const main = page.getByRole('main')
  await follow(page, 'New backup')
  await press(page, realpathSync(path))
  await page.getByText('Hosts, price and old versions').click()
  await fill(page, { 'Kept by': '3', 'Hosts needed to restore': '2' })
  await press(page, 'See the cost')
  await shows(main, '3 hosts, of which any 2 restore it')
  await press(page, 'Back up for 720')
  await shows(main, /Proven shards 3 of 3 Any 2 restore it, so it can lose 1 host/)
})
