import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { backupNetwork } from '../../test/backup/support.ts'
import { blocksOf, FUNDS, hostingNetwork } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { balanceOf, createNetwork, final } from '../../test/support/peers.ts'
import { card, fill, follow, pageOf, press, shows, test } from '../../test/web/browser.ts'

const PHONE = { width: 360, height: 740 }

async function fitsAPhone(page, name) {
  const size = page.viewportSize()
  await page.setViewportSize(PHONE)
  expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(
    PHONE.width
  )
  await page.setViewportSize(size)
}

test('from an invitation to a safe backup and back to an earlier version, all in the page', async () => {
  const network = await createNetwork()
  const admin = await network.open({ web: 0 })
  const host = () => network.join(admin, { credits: FUNDS, host: true })
  await Promise.all([host(), host(), host()])
  const adminPage = await pageOf(admin, 'backups')
  await shows(adminPage.getByRole('main'), /No folder is open to this page .* --web-folders/)
  await fitsAPhone(adminPage, 'no-folders')

  await follow(adminPage, 'Network')
  await follow(adminPage, 'Invite people')
  await fill(adminPage, { 'Each newcomer gets': '1,000', 'How many may use it': '3' })
  await shows(card(adminPage, 'New invitation'), 'You set aside 3,000')
  await press(adminPage, 'Make the invitation')
  const invite = (await adminPage.getByRole('dialog').locator('code').innerText()).split(' ').at(-1)
  await fitsAPhone(adminPage, 'invitation')
  await press(adminPage, 'Close')

  const files = { 'photos/trip #1/<b>.txt': 'monday', 'photos/film': randomBytes(2 ** 22), 'music/a': '' }
  const home = realpathSync(folderWith(files))
  const laptop = await network.open({ join: invite, web: 0, webFolders: [home] })
  await shows(card(adminPage, 'Your open invitations'), '1 of 3 uses')
  await fitsAPhone(adminPage, 'invitations')
  const before = await balanceOf(admin)
  await press(adminPage, 'Withdraw')
  await shows(card(adminPage, 'Your open invitations'), 'None is open')
  expect(await balanceOf(admin)).toBe(before + 2000)
  await adminPage.close()

  const page = await pageOf(laptop, 'backups')
  const [main, dialog] = [page.getByRole('main'), page.getByRole('dialog')]
  await follow(page, 'New backup')
  await press(page, home)
  await press(page, 'photos')
  await page.getByLabel('Repeat').selectOption('Every day')
  await press(page, 'See the cost')
  await shows(main, /pays to renew .* 2 files, 4.2 MB .* Kept by 3 hosts .* You pay now 720/)
  await fitsAPhone(page, 'new')
  expect(await balanceOf(laptop)).toBe(1000)
  await press(page, 'Back up for 720')
  await shows(main, 'Keep this machine on')
  await fitsAPhone(page, 'running')
  await page.reload()
  await shows(main, /Safe Its latest version is proven by 3 hosts.* Repeats every 1 day/)
  expect(await balanceOf(laptop)).toBe(280)
  await shows(card(page, 'From the last backup'), 'recovery phrase')

  const first = treeOf(join(home, 'photos', 'trip #1'))
  folderWith({ 'photos/trip #1/<b>.txt': 'tuesday' }, home)
  await press(page, 'Back up now')
  await shows(dialog, /New to the hosts 7 B .* You pay now 0/)
  await fitsAPhone(page, 'again')
  await press(dialog, 'Back up')
  const versions = page.getByLabel('Version', { exact: true })
  await expect.poll(() => versions.getByRole('option').count()).toBe(2)
  await shows(main, 'Safe Its latest')
  await press(page, 'trip #1')
  await shows(card(page, 'Files'), '<b>.txt 7 B')
  await versions.selectOption({ index: 1 })
  await shows(card(page, 'Files'), '<b>.txt 6 B')
  await fitsAPhone(page, 'safe')
  const [download] = await Promise.all([page.waitForEvent('download'), follow(page, 'Download <b>.txt')])
  expect(readFileSync(await download.path(), 'utf8')).toBe('monday')

  await press(page, 'Restore…')
  await press(dialog, home)
  await fitsAPhone(page, 'restore')
  await press(dialog, 'Restore')
  await shows(dialog, /Restored .* has 1 file, 6 B/)
  const restored = readdirSync(home).find((name) => /^trip #1 \d{4}-\d\d-\d\d \d\d\.\d\d$/.test(name))
  expect(treeOf(join(home, restored))).toEqual(first)
  await press(dialog, 'Close')

  await page.getByLabel('As it was on').fill('2020-01-01')
  await shows(card(page, 'Files'), 'No version')
  await fitsAPhone(page, 'too-early')
  await page.getByLabel('As it was on').fill(new Date().toLocaleDateString('sv'))
  await shows(card(page, 'Files'), '<b>.txt')
  await press(page, 'Stop repeating and renewing')
  await shows(main, 'Does not repeat')

  for (const name of ['film', 'trip #1']) rmSync(join(home, 'photos', name), { recursive: true })
  await press(page, 'Back up now')
  await shows(dialog, 'You pay now 0')
  await press(dialog, 'Back up')
  await shows(main, /The last backup failed .* before is still safe.* Is its disk mounted\?/)
  await follow(page, 'Backups')
  await shows(main, /New backup photos .* The last backup failed/)
  await fitsAPhone(page, 'list')
  await follow(page, 'photos')
  await press(page, 'Back up now')
  await press(dialog, 'The missing files are meant to go')
  await shows(dialog, 'You pay now 0')
  await press(dialog, 'Back up')
  await shows(main, 'Safe Its latest')
})

test('an invitation that needs two admins says so, until both have approved it in the page', async () => {
  const network = await createNetwork()
  const first = await network.open({ web: 0 })
  const second = await network.join(first, { web: 0 })
  await final(first, { op: 'set_admins', admins: [first.address, second.address], threshold: 2 })
  const { invite } = await final(first, { op: 'invite', credits: 7 })
  const page = await pageOf(first, 'network/invitations')
  await shows(card(page, 'Your open invitations'), 'awaits the admins')
  await press(page, 'Show')
  await shows(page.getByRole('dialog'), 'admits nobody')
  await press(page, 'Close')

  async function approveIn(each) {
    await fill(each, { 'Approve an invitation': '1' })
    await press(each, 'Approve')
  }
  await approveIn(page)
  await shows(page.locator('body'), 'Approved by 1 of the 2 admins')
  await approveIn(await pageOf(second, 'network/invitations'))
  await expect.poll(() => card(page, 'Your open invitations').innerText()).not.toContain('awaits')
  expect(await balanceOf(await network.open({ join: invite }))).toBe(7)
})

test('offers are listed, price a deal, and reprice one that stays open', async () => {
  const { network, sponsor: admin, author, host } = await hostingNetwork()
  const [sponsor, core] = await Promise.all([
    network.join(admin, { credits: FUNDS, web: 0 }),
    author.write(blocksOf(10)),
    host({ hostMinPrice: 48, region: 'eu-west' })
  ])
  const page = await pageOf(sponsor, 'hosting/offers')
  const main = page.getByRole('main')
  await shows(main, /eu-west .* 48/)
  await fitsAPhone(page, 'offers')

  await follow(page, 'New deal')
  await page.getByText('Period, collateral and choice of hosts').click()
  await fill(page, {
    Link: core.id,
    'Keep it for': '10h',
    Replicas: '1',
    'Room to grow to': '1GiB',
    Regions: 'us'
  })
  await shows(main, 'For 1 host, the region is none')
  await fill(page, { Regions: 'eu' })
  await shows(main, '2 × 1 × 10')
  await fill(page, { Price: '1' })
  await shows(main, 'the lowest ask is 2')
  await fitsAPhone(page, 'deal-new')
  await press(page, 'Create the deal for 10')
  await shows(main, /Waiting for hosts .* the price is too low .* Reprice for 20/)
  await fitsAPhone(page, 'deal-open')
  await press(page, 'Reprice for 20')
  await shows(main, /Deal 2 Safe to go offline .* Regions eu/)
})

test('a new laptop finds the backup of a lost one, and shows how far its restore has got', async () => {
  const { laptop, path, backup, replaceLaptop } = await backupNetwork()
  const files = treeOf(folderWith({ sequel: randomBytes(2 ** 25) }, path))
  await backup()
  rmSync(path, { recursive: true })
  const home = realpathSync(folderWith({}))
  await replaceLaptop({ web: 0, webFolders: [home, path] })

  const page = await pageOf(laptop.peer, 'backups', { viewport: PHONE, colorScheme: 'dark' })
  const dialog = page.getByRole('dialog')
  await follow(page, 'From an earlier machine')
  await press(page, 'Restore…')
  await press(dialog, path)
  await shows(dialog, 'There is no folder')
  await press(dialog, 'Up')
  await press(dialog, home)
  await fill(dialog, { 'Into a folder named': 'back' })
  await press(dialog, 'Restore')
  await dialog.getByRole('progressbar', { name: 'Restoring back' }).waitFor()
  await shows(dialog, /Restored .* has 4 files/)
  expect(treeOf(join(home, 'back'))).toEqual(files)
})
