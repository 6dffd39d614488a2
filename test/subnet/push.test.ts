// A bare Autobase and a reader, joined by a pipe whose way back can be held.

import c from 'compact-encoding'
import Corestore from 'corestore'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Autobase } from '../../runtime/holepunch/autobase.ts'
import { acceptPushes, pushOwnBlocks } from '../../runtime/holepunch/autobase-push.ts'
import { tempFolder, until } from '../support/peers.ts'

async function openBase(key, takesPushes) {
  const base = new Autobase(new Corestore(tempFolder()), key, {
    ackInterval: 0,
    open: (views) => views.get('state'),
    apply: (nodes, view) => view.append(nodes.map(({ value }) => value))
  })
  onTestFinished(() => base.close())
  if (takesPushes) acceptPushes(base)
  await base.ready()
  return base
}

async function openPair({ makeDurable = () => true, takesPushes = true } = {}) {
  const writer = await openBase(null, true)
  const reader = await openBase(writer.key, takesPushes)
  const [out, back] = [writer.replicate(true), reader.replicate(false)]
  out
    .on('error', () => {})
    .pipe(back.on('error', () => {}))
    .pipe(out)
  const append = (text) => writer.append(Buffer.from(text))
  await append('first')
  await until(() => reader.view.signedLength === 1 && writer.local.peers[0]?.remoteLength === 1)
  pushOwnBlocks(writer, makeDurable)
  const [peer] = writer.local.peers
  return { writer, reader, peer, append, pushes: vi.spyOn(peer, 'extension') }
}

test('blocks reach a reader that is never heard', async () => {
  const { reader, peer, append } = await openPair()
  peer.onrequest = () => {}
  for (let count = 0; count < 10; count++) await append(`block ${count}`)
  await until(() => reader.view.signedLength === 11)
  expect(String(await reader.view.get(10))).toBe('block 9')
})

test('a pushed block is not fetched as well', async () => {
  const { reader, peer, append } = await openPair()
  const requests = vi.spyOn(peer, 'onrequest')
  await append('second')
  await until(() => reader.view.signedLength === 2 && peer.remoteLength === 2)
  expect(requests).not.toHaveBeenCalled()
})

test('a block is pushed only after it has reached the disk', async () => {
  const makeDurable = vi.fn(() => true)
  const { append, pushes } = await openPair({ makeDurable })
  await append('second')
  expect(makeDurable).toHaveBeenCalledBefore(pushes)

  makeDurable.mockReturnValue(false)
  await append('third')
  expect(pushes).toHaveBeenCalledTimes(1)
})

test('a reader that takes no pushes fetches the blocks', async () => {
  const { reader, append, pushes } = await openPair({ takesPushes: false })
  await append('second')
  await until(() => reader.view.signedLength === 2)
  expect(pushes).toHaveBeenCalledTimes(1)
})

test('a block that its writer did not sign is dropped, and the true one still comes', async () => {
  const { writer, reader, peer, append } = await openPair()
  const fields = [Buffer.from('forged'), writer.local.state.signature].map((bytes) =>
    c.encode(c.uint8array, bytes)
  )
  peer.extension('surety/push/1', Buffer.concat([c.encode(c.uint, 1), ...fields]))
  await append('second')
  await until(() => reader.view.signedLength === 2)
  expect(String(await reader.view.get(1))).toBe('second')
})

test.each([
  ['has been seen to fork', ({ core }) => Object.assign(core.header, { frozen: true })],
  ['has sent bad data before', ({ peers }) => Object.assign(peers[0], { paused: true })],
  ['is an indexer no more', (_, writer) => Object.assign(writer, { isActiveIndexer: false })],
  ['has a damaged core here', ({ replicator }) => replicator.setPushOnly(true)]
])('a push is not taken from a writer that %s', async (_, spoil) => {
  const { writer, reader, append } = await openPair()
  const replica = reader.activeWriters.get(writer.key)
  const [peer] = replica.core.peers
  const [heard, verify] = [vi.spyOn(peer, 'onextension'), vi.spyOn(replica.core.core, 'verify')]
  peer.onsync = () => {}
  spoil(replica.core, replica)
  await append('second')
  await until(() => heard.mock.calls.length === 1)
  expect(verify).not.toHaveBeenCalled()
})
