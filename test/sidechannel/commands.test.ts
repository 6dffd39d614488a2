import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { caughtUp, createNetwork, final, until } from '../support/peers.ts'
import { collect } from './support.ts'

const noticesOf = (peer, type = 'sidechannel_message') =>
  collect(peer.notices(), (notice) => notice.type === type)
const channelsOf = async (peer) => (await peer.query({ op: 'sc_stats' })).items
const linked = (peer, name) =>
  until(async () =>
    (await channelsOf(peer)).some(({ channel, neighbours }) => channel === name && neighbours)
  )

test('peers of different subnets talk, and a secret channel is remembered but never shown', async () => {
  const net = await createNetwork()
  const a = await net.open({ sidechannels: 'lobby,team:open sesame' })
  let b = await net.open({ store: 'b' })
  const heard = noticesOf(a)
  await final(b, { op: 'sc_join', channel: 'lobby' })
  await final(b, { op: 'sc_join', channel: 'team:open sesame' })
  await expect(final(b, { op: 'sc_send', channel: 'team:other', message: 1 })).rejects.toMatchObject({
    code: 'channel_conflict'
  })
  await linked(b, 'lobby')
  await final(b, { op: 'sc_send', channel: 'lobby', message: { n: 1 } })
  await until(() => heard.length === 1)
  expect(await final(b, { op: 'sc_leave', channel: 'lobby' })).toEqual({ channel: 'lobby', left: true })
  expect((await final(b, { op: 'sc_leave', channel: '0000intercom' })).left).toBe(false)

  await b.close()
  b = await net.open({ store: 'b' })
  await linked(b, 'team')
  const sent = await final(b, { op: 'sc_send', channel: 'team', message: 'at dawn' })
  await expect
    .poll(() => heard)
    .toMatchObject([
      { channel: 'lobby', from: b.publicKey, message: { n: 1 }, ttl: 3, relayedBy: null },
      {
        channel: 'team',
        id: sent.id,
        message: 'at dawn',
        text: expect.stringMatching(/^\[team\] trac1.*: at dawn$/)
      }
    ])
  const channels = await channelsOf(b)
  expect(channels.map(({ channel }) => channel)).not.toContain('lobby')
  expect(JSON.stringify([heard, sent, channels])).not.toContain('sesame')
  await expect(final(b, { op: 'sc_open', channel: 'team' })).rejects.toMatchObject({
    code: 'invalid_command'
  })
})

test('messages sent just before closing still arrive, in order', async () => {
  const net = await createNetwork()
  const listener = await net.open({ sidechannels: 'lobby', sidechannelPow: false })
  const sender = await net.open({ sidechannels: 'lobby', sidechannelPow: false, sidechannelRateBurst: 8000 })
  const heard = noticesOf(listener)
  await linked(sender, 'lobby')
  const texts = ['a', 'b', 'c'].map((letter) => letter.repeat(4000))
  await Promise.all(texts.map((message) => final(sender, { op: 'sc_send', channel: 'lobby', message })))
  await sender.close()
  await expect.poll(() => heard.map(({ message }) => message)).toEqual(texts)
})

test('an owner welcomes, invites and opens channels', async () => {
  const net = await createNetwork()
  const owner = await net.open({ sidechannelInvitePrefixes: 'vip' })
  const welcome = await final(owner, { op: 'sc_welcome', channel: 'news', text: 'Read on' })
  const file = join(net.folder, 'welcome.txt')
  writeFileSync(file, `\uFEFF${welcome.base64}\r\n`)
  const guest = await net.open({
    sidechannelOwner: `news:${owner.address},vip:${owner.publicKey}`,
    sidechannelWelcome: `news:@${file}`,
    sidechannelInviteChannels: 'vip',
    sidechannelInviterKeys: owner.address,
    sidechannelAutoJoin: true
  })
  const [heard, opened] = [noticesOf(guest), noticesOf(guest, 'sidechannel_open_requested')]
  const refusal = (command) =>
    final(guest, { op: 'sc_join', channel: 'vip', ...command }).catch(({ code }) => code)

  await final(owner, { op: 'sc_welcome', channel: 'vip', text: 'Come in' })
  const { invite, base64 } = await final(owner, { op: 'sc_invite', channel: 'vip', pubkey: guest.address })
  const forAnother = await final(owner, { op: 'sc_invite', channel: 'vip', pubkey: owner.address })
  const altered = { ...invite, payload: { ...invite.payload, expiresAt: 9e12 } }
  expect(await refusal({})).toBe('invite_required')
  expect(await refusal({ invite: forAnother.invite })).toBe('invalid_invite')
  expect(await refusal({ invite: altered })).toBe('invalid_command')
  expect(await refusal({ invite: base64, welcome: welcome.base64 })).toBe('invalid_welcome')
  expect(await refusal({ invite: base64 })).toMatchObject({ invite_only: true, awaits_welcome: false })
  await expect.poll(() => heard).toMatchObject([{ text: '[vip] Welcome: Come in' }])

  await linked(owner, '0000intercom')
  await final(owner, { op: 'sc_open', channel: 'news' })
  await expect.poll(() => opened).toMatchObject([{ channel: 'news', from: owner.publicKey, joined: true }])
  await expect.poll(() => heard.at(-1).text).toBe('[news] Welcome: Read on')
})

test('who lists the subnet with nicks and roles, and no stranger', async () => {
  const net = await createNetwork()
  const [admin, stranger] = [await net.open(), await net.open()]
  const host = await net.join(admin, { host: true, hostCapacity: '10MB' })
  await final(host, { op: 'set_nick', nick: 'depot' })
  await caughtUp(admin, host)
  await linked(stranger, '0000intercom')
  await expect
    .poll(async () => (await admin.query({ op: 'who' })).items)
    .toEqual([
      { address: admin.address, nick: null, roles: ['admin', 'indexer'], free_bytes: null, reach: 'self' },
      { address: host.address, nick: 'depot', roles: ['host'], free_bytes: 10_000_000, reach: 'direct' }
    ])
})
