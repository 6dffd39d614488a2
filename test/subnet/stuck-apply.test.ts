import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { Autobase } from '../../runtime/holepunch/autobase.ts'
import { commitToJump, fastForward } from '../../runtime/holepunch/autobase-fast-forward.ts'
import { tempFolder, until } from '../support/peers.ts'

/** Its view has two blocks for each value, and `midway` runs between them. */
async function openBase(key, midway = async () => {}) {
  const base = new Autobase(new Corestore(tempFolder()), key, {
    open: (views) => views.get('state'),
    async apply(nodes, view) {
      for (const { value } of nodes) {
        await view.append(value)
        await midway(String(value))
        await view.append(value)
      }
    }
  })
  onTestFinished(() => base.close())
  await base.ready()
  return base
}

test('an apply that gives up half-way is jumped over, however short the jump, and bans no later one', async () => {
  const writer = await openBase(null)
  const jumps = []
  const reader = await openBase(writer.key, async (value) => {
    if (!value.startsWith('stuck')) return
    await fastForward(reader, reader.core.key, true)
    // As it would be had the base come nearer while the jump was being fetched.
    reader.fastForwardTo.force = false
    jumps.push(value)
    if (commitToJump(reader)) throw new Error('A row is not to be had.')
  })
  const errors = []
  reader.on('error', (error) => errors.push(error))
  const stream = writer.replicate(true)
  stream.pipe(reader.replicate(false)).pipe(stream)

  await writer.append(Buffer.from('first'))
  await until(() => reader.view.signedLength === 2)

  for (const value of ['stuck once', 'between', 'stuck again', 'last']) {
    reader.pause()
    await writer.append(Buffer.from(value))
    await until(
      () =>
        writer.view.signedLength === writer.view.length &&
        reader.core.core.state.length === writer.core.length
    )
    reader.resume()
    await until(() => errors.length > 0 || reader.view.length >= writer.view.length)
    expect(errors).toEqual([])
    expect(await reader.view.treeHash()).toEqual(await writer.view.treeHash())
  }
  expect(jumps).toEqual(['stuck once', 'stuck again'])
})
