import { expect, test } from 'vitest'
import { DAY_MS } from '../../contract/kernel/words.ts'
import { MAX_TIMERS_PER_BATCH } from '../../contract/limits.ts'
import { person, TestSubnet } from '../support/contract.ts'

const [ann, bob, cat] = ['ann', 'bob', 'cat'].map(person)
const key = person('invitation')
const creation = (terms = {}, who = key) => ({
  op: 'invite_create',
  key: who.address,
  salt: '0'.repeat(32),
  ...terms
})
const redeem = (subnet, who, by = key) => subnet.tx(by, { op: 'invite_redeem', address: who.address })
const standing = (subnet, who) => subnet.query({ op: 'balance' }, who)

async function invited(terms) {
  const subnet = await TestSubnet.found({ supply: 10_000 })
  await subnet.must(subnet.admin, creation(terms))
  return subnet
}

test('each use admits and funds one account, whatever the fee', async () => {
  const subnet = await invited({ credits: 1000, uses: 2 })
  await subnet.must(subnet.admin, { op: 'set_fee', fee: 5 })
  expect(await standing(subnet, subnet.admin)).toMatchObject({ balance: 8000, locked: 2000 })

  expect(await redeem(subnet, ann)).toMatchObject({ data: { credits: 1000 } })
  expect(await redeem(subnet, ann)).toMatchObject({ code: 'invite_used' })
  expect((await subnet.query({ op: 'invite_list' })).items).toMatchObject([{ uses: 2, used: 1 }])
  expect(await subnet.brokenInvariants()).toEqual([])
  await redeem(subnet, bob)
  expect((await redeem(subnet, cat)).message).toBe('Invitation 1 has been used up.')

  for (const who of [ann, bob])
    expect(await standing(subnet, who)).toMatchObject({ balance: 1000, admitted: true })
  expect(await standing(subnet, cat)).toMatchObject({ balance: 0, admitted: false })
  await subnet.advance(8 * DAY_MS)
  expect(await standing(subnet, subnet.admin)).toMatchObject({ balance: 8000, locked: 0 })
})

test('somebody who has only read the log can neither use it nor withdraw it, and its key can do nothing else', async () => {
  const subnet = await invited({ credits: 1000 })
  const watcher = await subnet.account('watcher', 10)
  expect(await redeem(subnet, watcher, watcher)).toMatchObject({ code: 'not_found' })
  expect(await subnet.tx(watcher, { op: 'invite_withdraw', invite_id: 1 })).toMatchObject({
    code: 'not_authorized'
  })
  expect(await subnet.tx(key, { op: 'set_nick', nick: 'key' })).toMatchObject({ code: 'not_admitted' })
})

test.each([
  ['withdrawn', (subnet) => subnet.must(subnet.admin, { op: 'invite_withdraw', invite_id: 1 })],
  ['expired', (subnet) => subnet.advance(7 * DAY_MS)]
])('what is unused comes back once it has been %s', async (state, end) => {
  const subnet = await invited({ credits: 1000, uses: 3 })
  await redeem(subnet, ann)
  await end(subnet)
  expect(await redeem(subnet, bob)).toMatchObject({
    code: 'invite_ended',
    message: expect.stringContaining(state)
  })
  expect(await subnet.tx(subnet.admin, { op: 'invite_withdraw', invite_id: 1 })).toMatchObject({
    code: 'invite_ended'
  })
  await subnet.advance(7 * DAY_MS)
  expect(await standing(subnet, subnet.admin)).toMatchObject({ balance: 9000, locked: 0 })
  expect(await subnet.brokenInvariants()).toEqual([])
})

test('more invitations than one batch can end all come back, and none works once its time is up', async () => {
  const subnet = await TestSubnet.found({ supply: 100_000 })
  const keys = Array.from({ length: MAX_TIMERS_PER_BATCH + 1 }, (_, at) => person(`key ${at}`))
  for (const each of keys) await subnet.must(subnet.admin, creation({ credits: 3, uses: 2 }, each))
  await subnet.advance(8 * DAY_MS)
  expect(await redeem(subnet, ann, keys.at(-1))).toMatchObject({ code: 'invite_ended' })
  expect(await standing(subnet, subnet.admin)).toMatchObject({ balance: 100_000, locked: 0 })
  expect(await subnet.brokenInvariants()).toEqual([])
})

test('refuses more than the inviter has, and a key that is taken', async () => {
  const subnet = await invited()
  const codeOf = async (command) => (await subnet.tx(subnet.admin, command)).code
  expect(await codeOf(creation({ credits: 5001, uses: 2 }, ann))).toBe('insufficient_funds')
  expect(await codeOf(creation({ credits: Number.MAX_SAFE_INTEGER, uses: 2 }, ann))).toBe('invalid_command')
  expect(await codeOf(creation())).toBe('invite_exists')
})

test("a member invites only to an open subnet, and gives no admission that outlasts the subnet's closing", async () => {
  const subnet = await TestSubnet.found()
  const member = await subnet.account('member', 100)
  const terms = { credits: 10, uses: 2 }
  expect(await subnet.tx(member, creation(terms))).toMatchObject({ code: 'not_authorized' })
  await subnet.must(subnet.admin, { op: 'set_auto_add_writers', enabled: 1 })
  await subnet.must(member, creation(terms))
  await redeem(subnet, ann)
  await subnet.must(ann, { op: 'set_nick', nick: 'ann' })

  await subnet.must(subnet.admin, { op: 'set_auto_add_writers', enabled: 0 })
  expect(await standing(subnet, ann)).toMatchObject({ admitted: false })
  expect(await redeem(subnet, bob)).toMatchObject({ code: 'invite_unapproved' })
})

test('one admin of several admits nobody alone, and an approval ends with its admins', async () => {
  const subnet = await invited({ uses: 3 })
  const second = await subnet.account('second')
  const both = async (command) => {
    for (const admin of [subnet.admin, second]) await subnet.must(admin, command)
  }
  await subnet.must(subnet.admin, {
    op: 'set_admins',
    admins: [subnet.admin.address, second.address],
    threshold: 2
  })
  expect(await subnet.must(second, creation({}, cat))).toMatchObject({ needs_approval: true })
  expect(await redeem(subnet, ann)).toMatchObject({ code: 'invite_unapproved' })
  const listed = async () => (await subnet.query({ op: 'invite_list' })).items
  expect(await listed()).toMatchObject([{ needs_approval: true }])
  await both({ op: 'invite_approve', invite_id: 1 })
  expect(await listed()).toMatchObject([{ needs_approval: false }])
  expect(await redeem(subnet, ann)).toMatchObject({ ok: true })

  await both({ op: 'set_admins', admins: [second.address], threshold: 1 })
  expect(await redeem(subnet, bob)).toMatchObject({ code: 'invite_unapproved' })
})
