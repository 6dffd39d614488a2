// Frames that were recorded between Intercom peers. The recording is not ours, so it is not in the repository.
import { existsSync, readFileSync } from 'node:fs'
import c from 'compact-encoding'
import crypto from 'hypercore-crypto'
import { describe, expect, test } from 'vitest'
import { issueWelcome, readInvite, readWelcome } from '../../features/sidechannel/credentials.ts'
import { decodeFrame, encodeFrame, signedPart } from '../../features/sidechannel/frame.ts'
import { canonical, signJson } from '../../features/sidechannel/json.ts'
import { topicOf } from '../../features/sidechannel/names.ts'
import { Miner, sha256, workInput } from '../../features/sidechannel/work.ts'
import { until } from '../support/peers.ts'
import { connect, createMeshes, hex } from './support.ts'

const file = process.env.INTERCOM_VECTORS ?? new URL('../../../shared/intercom-vectors.json', import.meta.url)

if (existsSync(file))
  describe('recorded Intercom frames', () => checkRecording(JSON.parse(readFileSync(file, 'utf8'))))
else test('recorded Intercom frames', ({ skip }) => skip('../shared/intercom-vectors.json is absent'))

function checkRecording({ keys, channels, vectors }) {
  const [owner, member] = [keys.owner, keys.member].map(({ seed }) =>
    crypto.keyPair(Buffer.from(seed, 'hex'))
  )
  const authorOf = ({ from }) => (from === keys.owner.publicKey ? owner : member)
  const frames = Object.entries(vectors).filter(([, vector]) => vector.payload)

  test('topics match', () => {
    for (const [name, { topic }] of Object.entries(channels)) expect(hex(topicOf(name))).toBe(topic)
  })

  test.each(frames)('%s: we sign and hash the same bytes', async (name, { payload, ...vector }) => {
    const frame = decodeFrame(Buffer.from(JSON.stringify(payload)))
    expect(canonical(signedPart(frame))).toBe(vector.signedUtf8)
    expect(workInput(frame, payload.pow.nonce)).toBe(vector.powInputUtf8)
    expect(hex(sha256(vector.powInputUtf8))).toBe(vector.powHash)
    if (name === 'openRequestBadPow') return
    expect(signJson(signedPart(frame), authorOf(frame))).toBe(payload.sig)
    expect(await new Miner().mine(frame, 12)).toBe(payload.pow.nonce)
  })

  test('a frame is encoded to the same bytes', () => {
    const frame = decodeFrame(Buffer.from(JSON.stringify(vectors.plain.payload)))
    expect(hex(c.encode(c.uint8array, encodeFrame(frame)))).toBe(vectors.plain.encodedHex)
  })

  test('welcomes and invites match, also in their flat form', () => {
    const { welcome, invite } = vectors
    const { channel, text, issuedAt } = welcome.object.payload
    expect(issueWelcome(owner, channel, text, issuedAt)).toEqual(welcome.object)
    expect(readWelcome({ ...welcome.object.payload, signature: welcome.object.sig })).toEqual(welcome.object)
    expect(readInvite(invite.object)).toEqual(invite.object)
    expect(canonical(readInvite(invite.object).payload)).toBe(invite.signedUtf8)
  })

  test('over a connection, each is accepted but the one whose proof of work is bad', async () => {
    const ownerKey = keys.owner.publicKey
    const rules = {
      sidechannelOwner: [`news:${ownerKey}`, `vip:${ownerKey}`],
      sidechannelOwnerWriteChannels: 'news',
      sidechannelInviteChannels: 'vip',
      sidechannelInviterKeys: ownerKey
    }
    const outcomes = {}
    for (const [sender, keyPair] of [
      [owner, member],
      [member, owner]
    ]) {
      const net = await createMeshes()
      const receiver = net.mesh(rules, keyPair)
      const invite = keyPair === member ? readInvite(vectors.invite.object) : undefined
      receiver.mesh.join({ name: '0000intercom' })
      receiver.mesh.join({ name: 'news' })
      receiver.mesh.join({ name: 'vip', invite, welcome: invite?.welcome })
      const intercom = net.plain(Object.keys(channels), sender)
      await connect(intercom, receiver)

      for (const [name, { payload }] of frames.filter(([, { payload }]) => authorOf(payload) === sender)) {
        const { counts } = receiver.mesh.channels.get(payload.channel)
        const before = { ...counts, opened: receiver.opened.length }
        await intercom.send(payload.channel, payload)
        await until(() => counts.received + counts.dropped > before.received + before.dropped)
        if (counts.dropped > before.dropped) outcomes[name] = receiver.drops.at(-1)
        else if (receiver.opened.length > before.opened) outcomes[name] = 'opens'
        else outcomes[name] = receiver.frames.at(-1)?.id === payload.id ? 'delivered' : 'accepted'
      }
    }
    expect(outcomes).toEqual({
      welcomeFrame: 'delivered',
      plain: 'delivered',
      structured: 'delivered',
      ownerWrite: 'delivered',
      authFrame: 'accepted',
      inviteOnly: 'delivered',
      inviteOnlyFromInviter: 'delivered',
      openRequest: 'opens',
      openRequestBadPow: 'too little proof of work'
    })
  })
}
