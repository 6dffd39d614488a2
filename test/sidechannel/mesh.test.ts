import crypto from 'hypercore-crypto'
import { expect, test } from 'vitest'
import { issueInvite, issueWelcome } from '../../features/sidechannel/credentials.ts'
import { channelKey, wireName } from '../../features/sidechannel/names.ts'
import { until } from '../support/peers.ts'
import { connect, createMeshes, frameBy } from './support.ts'

const EASY = { sidechannelPowDifficulty: 2 }
const easily = (peer, channel, message, changes = {}) =>
  frameBy(peer.keyPair, channel, message, { difficulty: 2, ...changes })

/** Joins every peer to `lobby`, and connects the pairs. */
async function lobby(peers, pairs) {
  const channels = peers.map(({ mesh }) => mesh.join({ name: 'lobby' }))
  await Promise.all(pairs.map(([a, b]) => connect(peers[a], peers[b])))
  await until(() => channels.flatMap(({ audience }) => audience).length === 2 * pairs.length)
  return channels
}

const chainOf = (length) => Array.from({ length: length - 1 }, (_, at) => [at, at + 1])

function inviteFor(inviter, { key }, changes = {}) {
  const terms = { channel: 'vip', inviteePubKey: key, issuedAt: 1, expiresAt: Date.now() + 600_000 }
  return issueInvite(inviter.keyPair, { ...terms, ...changes }, undefined)
}

test.each([
  ['a chain', chainOf(4)],
  ['a ring', [...chainOf(4), [3, 0]]]
])('a message crosses %s of four peers exactly once', async (_shape, pairs) => {
  const net = await createMeshes()
  const peers = [0, 1, 2, 3].map(() => net.mesh())
  const channels = await lobby(peers, pairs)
  await channels[0].send('hello')
  await until(() => peers.slice(1).every(({ frames }) => frames.length > 0))
  // Links keep their order, so any repeat of the first message arrives before the second has gone round.
  await channels[0].send('end')
  await until(() => peers.slice(1).every(({ heard }) => heard().includes('end')))
  expect(peers.map(({ heard }) => heard())).toEqual([[], ...Array(3).fill(['hello', 'end'])])
  if (pairs.length > 3) return
  expect(peers[3].frames[0]).toMatchObject({ from: peers[0].key, relayedBy: peers[2].key, ttl: 1 })
})

test('a frame crosses four links and no more', async () => {
  const net = await createMeshes()
  const peers = Array.from({ length: 6 }, () => net.mesh(EASY))
  const channels = await lobby(peers, chainOf(6))
  await channels[0].send('far')
  await until(() => peers[4].frames.length > 0)
  await channels[4].send('near')
  await expect.poll(peers[5].heard).toEqual(['near'])
})

test('an uninvited peer receives nothing from an invite-only channel, and cannot write there', async () => {
  const net = await createMeshes()
  const inviter = net.mesh({ ...EASY, sidechannelInviteChannels: 'vip' })
  const [guest, other] = [net.mesh(EASY), net.mesh(EASY)]
  const outsider = net.plain(['vip'])
  const channel = inviter.mesh.join({ name: 'vip' })
  const guests = [guest, other].map((each) =>
    each.mesh.join({ name: 'vip', invite: inviteFor(inviter, each) })
  )
  await Promise.all([connect(guest, inviter), connect(other, guest), connect(outsider, inviter)])
  await until(() => [channel, ...guests].flatMap(({ audience }) => audience).length === 4)

  const invites = [
    undefined,
    inviteFor(inviter, guest),
    inviteFor(outsider, outsider),
    inviteFor(inviter, outsider, { expiresAt: 2 }),
    inviteFor(inviter, outsider, { channel: 'other' })
  ]
  for (const invite of invites)
    await outsider.send('vip', await easily(outsider, 'vip', 'let me in', { invite }))
  await expect.poll(() => inviter.drops).toEqual(invites.map(() => 'not invited'))

  // A guest with no flags of its own keeps the channel closed as well.
  const lurker = net.plain(['vip'])
  await connect(lurker, guest)
  await until(() => guests[0].links.open.length === 3)
  await channel.send('members only')
  await guests[1].send('agreed')
  await expect.poll(() => [inviter.heard(), other.heard()]).toEqual([['agreed'], ['members only']])

  // Once invited they do hear, and that is the first that they hear.
  for (const late of [outsider, lurker]) {
    await late.send('vip', await easily(late, 'vip', { control: 'auth', invite: inviteFor(inviter, late) }))
  }
  await until(() => channel.audience.length === 2 && guests[0].audience.length === 3)
  await channel.send('now')
  const messagesTo = ({ frames }) => frames.map(({ message }) => message.control ?? message)
  await expect.poll(() => [outsider, lurker].map(messagesTo)).toEqual([['now'], ['auth', 'now']])
})

test('frames that are forged, unworked, misplaced or repeated are dropped, and the link lives on', async () => {
  const net = await createMeshes()
  const [peer, sender] = [net.mesh(), net.plain(['lobby'])]
  peer.mesh.join({ name: 'lobby' })
  await connect(sender, peer)
  const good = await frameBy(sender.keyPair, 'lobby', 'good')
  const cases = [
    [{ ...good, sig: undefined }, 'malformed'],
    [[1, 2], 'malformed'],
    [{ ...good, sig: '00'.repeat(64) }, 'not signed by its author'],
    [{ ...good, pow: undefined }, 'too little proof of work'],
    [await frameBy(sender.keyPair, 'other', 'good'), 'written for another channel'],
    [good],
    [good, 'seen before']
  ]
  for (const [frame] of cases) await sender.send('lobby', frame)
  await expect.poll(() => peer.drops).toEqual(cases.flatMap(([, reason]) => reason ?? []))
  expect(peer.heard()).toEqual(['good'])
})

test('a channel with an owner is silent until its welcome, and then carries the owner alone', async () => {
  const net = await createMeshes()
  const owner = net.mesh(EASY)
  const reader = net.mesh({ ...EASY, sidechannelOwner: `news:${owner.key}`, sidechannelOwnerWriteOnly: true })
  const stranger = net.plain(['news'])
  const [news, reading] = [owner, reader].map(({ mesh }) => mesh.join({ name: 'news' }))
  await Promise.all([connect(owner, reader), connect(stranger, reader)])
  await until(() => news.audience.length === 1)

  await news.send('early')
  await expect.poll(() => reader.drops).toEqual(['no welcome yet'])
  const forged = issueWelcome(stranger.keyPair, 'news', 'Mine', 1)
  await stranger.send('news', await easily(stranger, 'news', { control: 'welcome', welcome: forged }))
  await stranger.send('news', await easily(stranger, 'news', 'spam'))
  await expect.poll(() => reader.drops.slice(1)).toEqual(['a false welcome', 'not from the owner'])

  const welcome = issueWelcome(owner.keyPair, 'news', 'Hello', 1)
  owner.mesh.join({ name: 'news', welcome })
  await news.send('later')
  await expect.poll(reader.heard).toEqual([{ control: 'welcome', welcome }, 'later'])
  await expect(reading.send('mine')).rejects.toMatchObject({ code: 'not_authorized' })
})

test('a neighbour over the rate is blocked, while our own sending keeps within it', async () => {
  const net = await createMeshes()
  const limits = { sidechannelPow: false, sidechannelRateBurst: 50_000 }
  const [sender, receiver] = [net.mesh({ ...limits, sidechannelRateBurst: 10_000 }), net.mesh(limits)]
  const [channel] = await lobby([sender, receiver], [[0, 1]])
  const texts = Array.from({ length: 16 }, (_, at) => String(at).padEnd(4000))
  await Promise.all(texts.map((text) => channel.send(text)))
  await expect.poll(receiver.heard).toEqual(texts)
  await expect(channel.send('x'.repeat(10_000))).rejects.toMatchObject({ code: 'message_too_large' })

  const [strict, flooder] = [net.mesh({ ...limits, sidechannelRateBytes: 1 }), net.plain(['lobby'])]
  strict.mesh.join({ name: 'lobby' })
  await connect(flooder, strict)
  const sizes = [30_000, 30_000, 30_000, 30_000, 1]
  const flood = await Promise.all(sizes.map((size) => easily(flooder, 'lobby', 'x'.repeat(size))))
  await flooder.linked('lobby')
  await Promise.all(flood.map((frame) => flooder.send('lobby', frame)))
  await expect.poll(() => strict.drops).toEqual(Array(4).fill('over the rate limit'))
  expect(strict.frames).toHaveLength(1)
})

test('peers find a secret channel by its secret, and the wire shows neither name nor text', async () => {
  const net = await createMeshes()
  const key = channelKey('team', 'open sesame')
  const [a, b] = [0, 1].map(() => net.mesh({ ...EASY, sidechannelDiscovery: true }))
  const [channel] = [a, b].map(({ mesh }) => mesh.join({ name: 'team', key }))
  const tap = net.plain([wireName('team', key)], crypto.keyPair())
  await connect(tap, a)
  await until(() => channel.audience.length === 2)
  await channel.send('at dawn')
  await expect.poll(b.heard).toEqual(['at dawn'])
  await until(() => tap.frames.length > 0)
  expect(JSON.stringify(tap.frames)).not.toMatch(/team|at dawn/)
})
