// A peer that is no writer appends to a core of its own, as a plain Autobase lets anybody, and tells a node about it.
import Corestore from 'corestore'
import { expect, onTestFinished, test, vi } from 'vitest'
import { toHex } from '../../contract/kernel/address.ts'
import { createBase } from '../../protocol/log/base.ts'
import { Roots } from '../../protocol/view/tree.ts'
import { Autobase } from '../../runtime/holepunch/autobase.ts'
import { coreKeyOf } from '../../runtime/holepunch/hypercore.ts'
import { tempFolder, until } from '../support/peers.ts'

async function opened(base) {
  onTestFinished(() => base.close())
  await base.ready()
  return base
}

test("a stranger's blocks are neither fetched nor linked into the log", async () => {
  const store = new Corestore(tempFolder())
  const keyPair = await store.createKeyPair('founder')
  const env = { subnet: toHex(coreKeyOf(store, keyPair.publicKey)) }
  const founder = await opened(createBase(store, { env, roots: new Roots(), keyPair, fastForward: false }))
  await founder.append(Buffer.from('first'))

  const handlers = {
    optimistic: true,
    open: (views) => views.get('state'),
    async apply(nodes, _, host) {
      for (const { from } of nodes) await host.ackWriter(from.key)
    }
  }
  const stranger = await opened(new Autobase(new Corestore(tempFolder()), founder.key, handlers))
  await stranger.append(Buffer.from('unwanted'), { optimistic: true })
  const hints = vi.spyOn(founder, '_wakeupWriter')
  const [out, back] = [founder.replicate(true), stranger.replicate(false)]
  out
    .on('error', () => {})
    .pipe(back.on('error', () => {}))
    .pipe(out)
  await until(() => hints.mock.settledResults.some(({ type }) => type === 'fulfilled'))

  expect(hints.mock.calls[0][0]).toEqual(stranger.local.key)
  expect(await store.storage.hasCore(stranger.local.discoveryKey)).toBe(false)
})
