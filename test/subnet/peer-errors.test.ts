import { once } from 'node:events'
import Corestore from 'corestore'
import Protomux from 'protomux'
import { expect, onTestFinished, test } from 'vitest'
import '../../runtime/holepunch/peer-errors.ts'
import { tempFolder, until } from '../support/peers.ts'

async function replicatingPair() {
  const stores = [new Corestore(tempFolder()), new Corestore(tempFolder())]
  onTestFinished(() => Promise.all(stores.map((store) => store.close())))
  const source = stores[0].get({ name: 'source' })
  await source.append(['a', 'b', 'c'])
  const streams = stores.map((store, at) => store.replicate(at === 0).on('error', () => {}))
  streams[0].pipe(streams[1]).pipe(streams[0])
  const copy = stores[1].get({ key: source.key })
  await copy.get(0)
  return { source, copy, streams }
}

test('a request for nothing, in a queue that has backed up, stops neither the process nor the peer', async () => {
  const { source, copy } = await replicatingPair()
  const [peer] = source.peers
  peer.receiverQueue.push({ id: 999, priority: 0, block: null, hash: null, seek: null, upgrade: null })
  await peer.ondrain()
  expect(String(await copy.get(2))).toBe('c')
})

test('a message that makes its handler throw a TypeError ends that connection alone', async () => {
  const { streams } = await replicatingPair()
  const [ours, theirs] = streams.map((stream) =>
    Protomux.from(stream.noiseStream).createChannel({ protocol: 'test' })
  )
  ours.addMessage({ onmessage: async (message) => message.no.such })
  const message = theirs.addMessage({})
  for (const channel of [ours, theirs]) channel.open()
  const failed = once(streams[0].noiseStream, 'error')
  message.send(Buffer.from('x'))
  expect((await failed)[0].cause).toBeInstanceOf(TypeError)
})

test('a proof that cannot even be read is invalid data, and no bug', async () => {
  const { copy } = await replicatingPair()
  const errors = []
  copy.on('verification-error', (error) => errors.push(error))
  copy.core.replicator.setAllowPush(true)
  await copy.peers[0].ondata({
    request: 0,
    fork: 0,
    block: { index: 1, value: null, nodes: null },
    upgrade: null
  })
  await until(() => errors.length > 0)
  expect(errors[0].cause).toBeInstanceOf(TypeError)
})
