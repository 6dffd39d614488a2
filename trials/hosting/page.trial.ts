// What the page offers a sponsor whose deal has fallen behind, or has ended.
import { expect } from 'vitest'
import { hostedDiary } from '../../test/hosting/sponsor-support.ts'
import { pageOf, press, shows, test } from '../../test/web/browser.ts'

test('the page pins the last publish, and renews the deal at the cost that it shows', async () => {
  const diary = await hostedDiary({ follow: false, duration: 45, price: 3 })
  const { laptop, hosting_id, publish, restart, restored } = diary
  await restart(undefined, { web: 0 })
  const page = await pageOf(laptop.peer, `hosting/${hosting_id}`)
  const main = page.getByRole('main')

  await publish('tuesday')
  await shows(main, 'The last publish is not pinned yet')
  await press(page, 'Pin the latest version')
  await shows(main, 'Safe to go offline')

  await press(page, 'Renew for 27')
  const renewed = { op: 'hosting_get', hosting_id: '2' }
  await expect
    .poll(() => laptop.peer.query(renewed))
    .toMatchObject({ safe_to_go_offline: true, price: 3, periods: 9 })
  await laptop.peer.close()
  expect(await restored()).toBe('tuesday')
})
