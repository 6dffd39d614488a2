import Hypercore from 'hypercore'
import { expect, onTestFinished, test } from 'vitest'
import { loggedLengths } from '../../protocol/log/archive.ts'
import { tempFolder, until } from '../support/peers.ts'

test('a block that its writer announced counts only while somebody offers it', async () => {
  const writer = new Hypercore(tempFolder())
  await writer.append(['a', 'b', 'c'])
  const copy = new Hypercore(tempFolder(), writer.key)
  onTestFinished(() => copy.close())
  const [outgoing, incoming] = [writer.replicate(true), copy.replicate(false)]
  outgoing.pipe(incoming.on('error', () => {})).pipe(outgoing.on('error', () => {}))
  await copy.download({ start: 0, end: 2 }).done()
  const base = { system: { get: async () => ({ length: 1 }) } }
  expect(await loggedLengths([copy], base)).toEqual([3])

  outgoing.destroy()
  await writer.close()
  await until(() => copy.peers.length === 0)
  expect([copy.length, await loggedLengths([copy], base)]).toEqual([3, [2]])
})
