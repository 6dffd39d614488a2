// What a host's core shows its peers, between stores with nothing else around them.
import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { rootsOf } from '../../features/proofs/core-prover.ts'
import { openSteadfast } from '../../runtime/holepunch/replication.ts'
import { isSigned, ServedCore } from '../../runtime/holepunch/served-core.ts'
import { tempFolder, until } from '../support/peers.ts'
import { blocksOf } from './support.ts'

function newStore() {
  const store = new Corestore(tempFolder())
  onTestFinished(() => store.close())
  return store
}

function link(a, b) {
  const [near, far] = [a.replicate(true), b.replicate(false)].map((stream) => stream.on('error', () => {}))
  near.pipe(far).pipe(near)
  return () => near.destroy()
}

async function readerOf(core) {
  const reader = newStore().get({ key: core.key })
  await reader.ready()
  link(reader, core)
  await until(() => reader.length > 0)
  return reader
}

/** An author that has signed 5 blocks and then 9. */
async function authorOf() {
  const author = newStore().get({ name: 'core' })
  const versions = []
  for (const [start, length] of [
    [0, 5],
    [5, 9]
  ]) {
    await author.append(blocksOf(9).slice(start, length))
    versions.push({ length, signature: author.state.signature })
  }
  return { author, versions }
}

async function hostOf(author, version, pacer) {
  const core = await openSteadfast(newStore(), author.key, 0)
  const served = new ServedCore(core, pacer)
  core.setActive(true)
  const unlink = link(core, author)
  served.want(version.length)
  await core.download({ start: 0, end: version.length }).done()
  served.show(version)
  return { core, served, unlink }
}

test('readers see the version that is held, though the author is ahead, and then the next', async () => {
  const { author, versions } = await authorOf()
  const { core, served } = await hostOf(author, versions[0])
  expect(core.length).toBe(9)
  const reader = await readerOf(core)
  expect(await Promise.all([0, 1, 2, 3, 4].map((index) => reader.get(index)))).toEqual(blocksOf(5))

  await core.download({ start: 5, end: 9 }).done()
  const late = await readerOf(core)
  await late.get(4)
  expect([reader.length, late.length, late.peers[0].remoteContiguousLength]).toEqual([5, 5, 5])

  served.show(versions[1])
  expect(await reader.get(8)).toEqual(blocksOf(9)[8])
})

test('a core follows its author only as far as it is wanted', async () => {
  const { author, versions } = await authorOf()
  const { core, served } = await hostOf(author, versions[1])
  await author.append('one more')
  await until(() => core.peers[0].remoteLength === 10)
  await (await readerOf(core)).get(8)
  expect(core.length).toBe(9)
  served.want(10)
  expect(String(await core.get(9))).toBe('one more')
})

test('two hosts that both hide a longer length fall silent', async () => {
  const { author, versions } = await authorOf()
  const [a, b] = [await hostOf(author, versions[0]), await hostOf(author, versions[0])]
  a.unlink()
  await until(() => a.core.peers.length === 0)
  link(a.core, b.core)
  await until(() => a.core.peers[0]?.remoteSynced)
  for (let index = 0; index < 5; index++) await (await readerOf(b.core)).get(index)
  expect(a.core.peers[0].stats.wireSync.rx).toBeLessThan(5)
})

test("only the author's signature of that very length is believed", async () => {
  const { author, versions } = await authorOf()
  const { core } = await hostOf(author, versions[0])
  const roots = await rootsOf(core, 5)
  const signatures = [versions[0].signature, versions[1].signature, Buffer.alloc(0), Buffer.from('junk')]
  expect(signatures.map((each) => isSigned(core, 5, roots, each))).toEqual([true, false, false, false])
})

test('under a limit every block waits for its turn, and a newcomer does not wait for a backlog', async () => {
  const { author, versions } = await authorOf()
  const turns = []
  let chargedBytes = 0
  const pacer = {
    turn: () => new Promise((go) => turns.push(go)),
    charge: (bytes) => (chargedBytes += bytes)
  }
  const { core } = await hostOf(author, versions[1], pacer)
  const [greedy, modest] = [await readerOf(core), await readerOf(core)]
  const all = greedy.download({ start: 0, end: 9 }).done()
  await until(() => turns.length === 1)
  const one = modest.get(3)
  await until(() => turns.length === 2)
  expect(chargedBytes).toBe(0)

  for (const go of turns.splice(0)) go()
  await one
  await until(() => turns.length === 1)
  expect(chargedBytes).toBe(2000)
  pacer.turn = async () => {}
  turns[0]()
  await all
  expect(chargedBytes).toBe(10_000)
})
