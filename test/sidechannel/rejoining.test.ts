import { expect, test } from 'vitest'
import { issueInvite, issueWelcome } from '../../features/sidechannel/credentials.ts'
import { until } from '../support/peers.ts'
import { connect, createMeshes, frameBy } from './support.ts'

const NO_WORK = { sidechannelPow: false }
const say = async (peer, channel, message) =>
  peer.send(channel, await frameBy(peer.keyPair, channel, message, { difficulty: 0 }))
const messagesTo = ({ frames }) => frames.map(({ message }) => message.control ?? message)

test('a link to an Intercom peer is silent after leaving, and works again after rejoining', async () => {
  const net = await createMeshes()
  const [node, intercom, other] = [net.mesh(NO_WORK), net.plain(['lobby']), net.plain(['lobby'])]
  const first = node.mesh.join({ name: 'lobby' })
  await Promise.all([connect(intercom, node), connect(other, node)])
  await until(() => first.audience.length === 2)

  node.mesh.leave('lobby')
  await say(intercom, 'lobby', 'unheard')
  await expect.poll(() => node.drops).toEqual(['this node has left the channel'])
  await expect(first.send('unsaid')).rejects.toMatchObject({ code: 'not_found' })

  expect(await node.mesh.join({ name: 'lobby' }).send('back')).toMatchObject({ neighbours: 2 })
  await say(intercom, 'lobby', 'heard')
  await expect
    .poll(() => [node.heard(), messagesTo(intercom), messagesTo(other)])
    .toEqual([['heard'], ['back'], ['back', 'heard']])
})

test('a Surety neighbour learns that a node has left, and that it is back', async () => {
  const net = await createMeshes()
  const [node, neighbour] = [net.mesh(NO_WORK), net.mesh(NO_WORK)]
  const [, theirs] = [node, neighbour].map(({ mesh }) => mesh.join({ name: 'lobby' }))
  await connect(node, neighbour)
  await until(() => theirs.audience.length === 1)
  await theirs.send('first')
  await until(() => node.frames.length === 1)
  node.mesh.leave('lobby')
  await until(() => theirs.audience.length === 0)
  node.mesh.join({ name: 'lobby' })
  await until(() => theirs.audience.length === 1)
  await theirs.send('second')
  await expect.poll(node.heard).toEqual(['first', 'second'])
})

test('the invite and the welcome that Intercom peers show only once outlast a rejoin', async () => {
  const net = await createMeshes()
  const [owner, guest, stranger] = [net.plain(['vip']), net.plain(['vip']), net.plain([])]
  const node = net.mesh({ ...NO_WORK, sidechannelOwner: `vip:${owner.key}` })
  const inviteOf = ({ keyPair }, { key }) =>
    issueInvite(keyPair, { channel: 'vip', inviteePubKey: key, issuedAt: 1, expiresAt: 9e12 }, undefined)
  const rejoin = (inviter) => {
    node.mesh.leave('vip')
    return node.mesh.join({ name: 'vip', invite: inviteOf(inviter, node) })
  }
  const first = rejoin(owner)
  await Promise.all([connect(owner, node), connect(guest, node)])
  await say(owner, 'vip', { control: 'welcome', welcome: issueWelcome(owner.keyPair, 'vip', 'Hello', 1) })
  await say(guest, 'vip', { control: 'auth', invite: inviteOf(owner, guest) })
  await until(() => first.isWelcomed && first.audience.length === 2)

  expect(await rejoin(owner).send('back')).toMatchObject({ neighbours: 2 })
  await say(guest, 'vip', 'still here')
  await expect.poll(() => node.heard().at(-1)).toBe('still here')
  // Under another inviter it is another circle.
  expect(rejoin(stranger).audience).toEqual([])
})
