import { expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../contract/kernel/words.ts'
import { renewedTerms } from '../../features/sponsor/ops.ts'
import { final } from '../support/peers.ts'
import { hostedDiary } from './sponsor-support.ts'
import { noticeOf, noticesOf, sendRaw } from './support.ts'

async function firstOf(notices, types) {
  for await (const notice of notices) if (types.includes(notice.type)) return notice
}

test('a publish that is not pinned is not safe, and notices, lists and metrics say why', async () => {
  const { laptop, hosting_id, publish, risks, restart, safe } = await hostedDiary({ follow: false })
  await publish('tuesday')
  expect(await risks()).toEqual(['unpinned'])
  expect((await noticeOf(laptop.notices, 'hosting_at_risk')).text).toContain('/hosting_update')

  await restart(undefined, { metricsPort: 0 })
  await noticeOf(laptop.notices, 'hosting_at_risk', ({ risks }) => risks[0].code === 'unpinned')
  const late = await noticeOf(noticesOf(laptop.peer), 'hosting_at_risk')
  expect(late).toMatchObject({ hosting_id, risks: [{ code: 'unpinned' }] })
  expect((await laptop.peer.query({ op: 'my_hostings' })).items).toMatchObject([
    { safe_to_go_offline: false, risks: [{ code: 'unpinned' }] }
  ])
  const metrics = await (await fetch(laptop.peer.endpoints.metrics)).text()
  expect(metrics).toContain('surety_deal_safe{deal="1"} 0\n')
  expect(metrics).toContain('surety_deal_risk{deal="1",reason="unpinned"} 1\n')

  await final(laptop.peer, { op: 'hosting_update', hosting_id })
  await safe()
  await noticeOf(laptop.notices, 'safe_to_go_offline', ({ version }) => version === 2)
  const news = laptop.peer.notices()
  await publish('wednesday')
  expect((await firstOf(news, ['published', 'hosting_at_risk'])).type).toBe('published')
})

test('an old copy of a store catches up before it signs', async () => {
  const { laptop, link, publish, safe, snapshot, restored } = await hostedDiary()
  const putBack = await snapshot()
  await publish('tuesday')
  await safe()
  await putBack()
  const { data, warning } = await publish('wednesday')
  expect([data.link, warning]).toEqual([link, expect.stringContaining('fetched the later versions')])
  await safe()
  await laptop.peer.close()
  expect(await restored(data.versioned_link)).toBe('wednesday')
})

test('a pin beyond what this store has does not vouch for a publish that was never pinned', async () => {
  const { laptop, hosting_id, publish, get, risks } = await hostedDiary({ follow: false })
  const [index, blobs] = (await get()).cores
  await publish('tuesday')
  // As the store had pinned it before it was put back.
  const lost = { ...index, length: 50, bytes: 5000, hash: '1'.repeat(64) }
  await sendRaw(laptop.peer, { op: 'hosting_update', hosting_id, cores: [lost, blobs] })
  await expect.poll(risks).toEqual(['other_history', 'behind'])
})

test('a renewal of a deal that was extended for years is one that hosts take by default', () => {
  const terms = { periodMs: HOUR_MS, price: 1, hosts: [] }
  const renewed = renewedTerms({ terms, periods: 2 * 8760, collateral: 4 * 8760 })
  expect(renewed).toMatchObject({ duration: 365 * DAY_MS, collateral: 2 * 8760 })
})
