import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { publicationsOf } from '../../features/drives/own.ts'
import { Chunker } from '../../features/publisher/chunker.ts'
import { publisher } from '../../features/publisher/index.ts'
import { chunkIndexOf } from '../../features/publisher/local-rows.ts'
import { isSettled } from '../../features/publisher/stamps.ts'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork, final, tempFolder, until } from '../support/peers.ts'
import { folderWith, outsider, treeOf } from './support.ts'

const cleanUps = []
let network
let author
let stranger

beforeAll(async () => {
  network = await createNetwork((cleanUp) => cleanUps.unshift(cleanUp))
  author = await network.open()
  stranger = await network.open()
})
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
})
afterEach(() => vi.restoreAllMocks())

const publish = (path, fields) => final(author, { op: 'publish', path, ...fields })

async function restored(link, fields) {
  const path = fields?.path ?? join(tempFolder(), 'back')
  await final(stranger, { op: 'restore', link, path, ...fields })
  return path
}

const modeOf = (...parts) => fs.lstatSync(join(...parts)).mode & 0o7777
const attributesIn = (folder) =>
  ['', ...fs.readdirSync(folder, { recursive: true }).sort()].map((name) => [
    name,
    modeOf(folder, name).toString(8),
    Math.floor(fs.lstatSync(join(folder, name)).mtimeMs * 100 + 0.5)
  ])

test('times and permissions come back, of folders and symlinks too, and a change of them alone adds no bytes', async () => {
  const folder = folderWith({ 'private/diary': 'd', 'shared/notes': 'n', 'frozen/old': 'o', tool: 't' })
  fs.mkdirSync(join(folder, 'empty'))
  fs.symlinkSync('tool', join(folder, 'link'))
  const modes = {
    '': 0o750,
    private: 0o700,
    shared: 0o2775,
    'shared/notes': 0o664,
    'frozen/old': 0o440,
    empty: 0o1777
  }
  for (const [name, mode] of Object.entries(modes)) fs.chmodSync(join(folder, name), mode)
  for (const [at, [name]] of attributesIn(folder).entries())
    fs.lutimesSync(join(folder, name), 0, 1e9 + at * 1.25)
  fs.utimesSync(join(folder, 'frozen/old'), 0, new Date('1965-03-01'))
  const { link } = await publish(folder, { encrypt: true })
  const path = await restored(link)
  expect(attributesIn(path)).toEqual(attributesIn(folder))

  fs.chmodSync(join(folder, 'private'), 0o755)
  fs.utimesSync(join(folder, 'private/diary'), 0, 2e9)
  fs.chmodSync(join(folder, 'tool'), 0o4755)
  expect(await publish(folder)).toMatchObject({ changed: 1, touched: 2, added_bytes: 0 })
  await restored(link.replace('#', '/private#'), { path: join(path, 'private') })
  expect(modeOf(path, 'private')).toBe(0o700)
  await restored(link, { path, overwrite: true })
  expect(modeOf(path, 'tool')).toBe(0o755)
  fs.chmodSync(join(folder, 'tool'), 0o755)
  expect(attributesIn(path)).toEqual(attributesIn(folder))

  const home = folderWith({ mine: 'mine' })
  fs.chmodSync(home, 0o755)
  expect(modeOf(await restored(link, { path: home, overwrite: true }))).toBe(0o755)
})

test('a repository is taken if a rule names it, or with --git, which the path remembers', async () => {
  const folder = folderWith({ 'a/.git/HEAD': 'a', 'b/.git/HEAD': 'b', 'a/.suretyignore': '!.git/\n' })
  expect(await publish(folder)).toMatchObject({ files: 2, skipped: [{ name: '/b/.git', reason: 'git' }] })
  await publish(folder, { git: true })
  expect(treeOf(await restored((await publish(folder)).link))).toEqual(treeOf(folder))
  expect(await publish(folderWith({ '.suretyignore': '/b/.git' }, folder))).toMatchObject({ removed: 1 })
})

test('any node lists the versions and their files from the link, and goes back to a date', async () => {
  const folder = folderWith({ 'a/b': 'b', thesis: 'draft' })
  const first = await publish(folder, { encrypt: true })
  const { link } = first
  const betweenMs = Date.now()
  await until(() => Math.floor(Date.now() / 1000) > Math.floor(betweenMs / 1000))
  fs.rmSync(join(folder, 'thesis'))
  const second = await publish(folder, { allow_shrink: true })

  const { items } = await stranger.query({ op: 'versions', link })
  expect(items).toEqual([
    { versioned_link: second.versioned_link, time: expect.any(Number), files: 1, bytes: 1 },
    { versioned_link: first.versioned_link, time: expect.any(Number), files: 2, bytes: 6 }
  ])
  const { cursor } = await author.query({ op: 'versions', link, limit: 1 })
  expect(await author.query({ op: 'versions', link, cursor })).toEqual({ items: [items[1]], cursor: null })

  expect(await stranger.query({ op: 'ls', link, at: betweenMs })).toMatchObject({
    versioned_link: first.versioned_link,
    items: [
      { name: 'thesis', kind: 'file', bytes: 5 },
      { name: 'a', kind: 'folder', bytes: null }
    ]
  })
  expect(treeOf(await restored(link, { at: betweenMs }))).toEqual({ 'a/b': 'b', thesis: 'draft' })
  await expect(author.query({ op: 'ls', link, at: '2001-01-01 12:00' })).rejects.toThrow(
    /no dated version before/
  )
  await expect(author.query({ op: 'ls', link: link.replace('#', '/thesis#') })).rejects.toThrow(
    /has no "\/thesis"/
  )
})

test('versions without dates or pointers are found too', async () => {
  const drive = await outsider(network).drive()
  const lengths = []
  await drive.db.put('surety\0version', { complete: false })
  for (const name of ['/a', '/b']) {
    await drive.put(name, Buffer.from('abc'))
    await drive.db.put('surety\0version', { complete: true })
    lengths.unshift(drive.version)
  }
  expect((await stranger.query({ op: 'versions', link: drive.id })).items).toEqual([
    { versioned_link: `pear://0.${lengths[0]}.${drive.id}`, time: null, files: 2, bytes: 6 },
    { versioned_link: `pear://0.${lengths[1]}.${drive.id}`, time: null, files: 1, bytes: 3 }
  ])
})

test.runIf(process.platform === 'linux')('a typed name finds its file however that is encoded', async () => {
  const top = folderWith({ ['été/résumé'.normalize('NFD')]: 'decomposed' })
  const inFolder = (...bytes) =>
    Buffer.concat([`${top}/${'été'.normalize('NFD')}/`, ...bytes].map((each) => Buffer.from(each)))
  fs.mkdirSync(inFolder('caf', [0xe9]))
  fs.writeFileSync(inFolder('caf', [0xe9], '/', [0x93, 0xfa, 0x96, 0x7b]), 'shift-jis')
  fs.symlinkSync(Buffer.of(0xe9), inFolder('link'))
  const { link, files, skipped } = await publish(join(top, 'été'))
  expect([files, skipped]).toEqual([3, []])

  const path = await restored(link)
  const listed = (folder) => fs.readdirSync(folder, 'latin1')
  expect(listed(path)).toEqual(listed(inFolder()))
  expect(fs.readlinkSync(join(path, 'link'), 'buffer')).toEqual(Buffer.of(0xe9))
  for (const [typed, bytes] of [
    ['résumé', 10],
    ['café/日本', 9],
    ['caf%E9', 9]
  ]) {
    expect((await author.query({ op: 'ls', link: `${link}/${typed}` })).items).toMatchObject([{ bytes }])
  }
  expect(listed(await restored(`${link}/café`))).toEqual(['\x93\xfa\x96{'])
  fs.writeFileSync(inFolder('.suretyignore'), '日本')
  expect(await publish(join(top, 'été'))).toMatchObject({ link, ignored: 1 })
})

test('an unchanged file is not read again, unless all are to be; one whose time was put back is', async () => {
  const folder = folderWith({ same: 'same', sly: 'one' })
  fs.utimesSync(join(folder, 'sly'), 1e9, 1e9)
  await until(() => isSettled(fs.statSync(join(folder, 'sly')), Date.now()))
  await publish(folder)
  folderWith({ sly: 'two' }, folder)
  fs.utimesSync(join(folder, 'sly'), 1e9, 1e9)

  const opened = vi.spyOn(fs, 'openSync')
  const wasRead = (name) => opened.mock.calls.some(([file]) => file === join(folder, name))
  expect(await publish(folder)).toMatchObject({ files: 2, changed: 1 })
  expect([wasRead('same'), wasRead('sly')]).toEqual([false, true])
  await publish(folder, { read_all: true })
  expect(wasRead('same')).toBe(true)
})

test('after a publish that found nothing new, any kind of change is still noticed', async () => {
  const folder = folderWith({ 'a/file': 'one' })
  const file = join(folder, 'a/file')
  for (const [change, expected] of [
    [() => fs.writeFileSync(file, 'two'), { changed: 1 }],
    [() => fs.chmodSync(join(folder, 'a'), 0o711), { touched: 1 }],
    [() => fs.symlinkSync('file', join(folder, 'a/link')), { added: 1 }]
  ]) {
    await until(() => isSettled(fs.statSync(file), Date.now()))
    const before = await publish(folder)
    expect(await publish(folder)).toEqual({ ...before, added: 0, changed: 0, touched: 0, added_bytes: 0 })
    change()
    expect(await publish(folder)).toMatchObject(expected)
  }
})

test('a file that was written within a tick of being read is read again', async () => {
  const folder = folderWith({ racy: 'one' })
  const now = vi.spyOn(Date, 'now').mockReturnValue(Math.ceil(fs.statSync(join(folder, 'racy')).ctimeMs))
  await publish(folder)
  now.mockRestore()
  const opened = vi.spyOn(fs, 'openSync')
  await publish(folder)
  expect(opened.mock.calls.map(([file]) => file)).toContain(join(folder, 'racy'))
  expect(isSettled({ mtimeMs: 8000, ctimeMs: 8000 }, 9900)).toBe(false)
})

test('an insertion adds a few chunks, under another name too, and any Hyperdrive reads the result', async () => {
  const before = randomBytes(8_000_000)
  const after = Buffer.concat([before.subarray(0, 3e6), Buffer.from('inserted'), before.subarray(3e6)])
  const folder = folderWith({ monday: before })
  await publish(folder)
  fs.rmSync(join(folder, 'monday'))
  const { added_bytes: foreseen } = (
    await author.tx({ op: 'publish', path: folderWith({ tuesday: after }, folder), dry_run: true })
  ).data
  const { link, bytes, added_bytes } = await publish(folder)
  expect([bytes, added_bytes]).toEqual([after.length, foreseen])
  expect(added_bytes).toBeLessThan(3_000_000)
  expect(treeOf(await restored(link))).toEqual(treeOf(folder))

  const drive = await outsider(network).drive(link)
  await drive.core.get(0)
  expect((await drive.get('/tuesday')).equals(after)).toBe(true)
  expect(String(await drive.get('/tuesday', { start: 3e6, length: 8 }))).toBe('inserted')
})

test('a store that has lost its index of chunks still adds only what changed', async () => {
  const node = await openNode({ store: tempFolder(), dhtBootstrap: network.bootstrap }, [publisher])
  onTestFinished(() => node.close())
  const path = folderWith({ mail: randomBytes(2e6) })
  await node.run({ op: 'publish', path })
  await chunkIndexOf(node, (await publicationsOf(node))[0].key).clear()
  fs.appendFileSync(join(path, 'mail'), 'one more line')
  expect((await node.run({ op: 'publish', path })).data.added_bytes).toBeLessThan(300_000)
})

test('a file that repeats itself is stored once, and restored whole', async () => {
  const folder = folderWith({
    image: Buffer.concat([Buffer.alloc(17e6), randomBytes(1e6), Buffer.alloc(3e6)])
  })
  const { link, added_bytes } = await publish(folder, { encrypt: true })
  expect(added_bytes).toBeLessThan(2_500_000)
  expect(treeOf(await restored(link))).toEqual(treeOf(folder))
})

test("chunk sizes follow from the drive's secret, and not from how the file was read", async () => {
  const bytes = randomBytes(3_000_000)
  async function sizes(secret, pieces) {
    const all = []
    for await (const chunks of new Chunker(secret).cut(pieces))
      all.push(...chunks.map(({ length }) => length))
    return all
  }
  const secret = randomBytes(32)
  const pieces = Array.from({ length: 60 }, (_, at) => bytes.subarray(at * 50_000, (at + 1) * 50_000))
  expect(await sizes(secret, pieces)).toEqual(await sizes(secret, [bytes]))
  expect(await sizes(randomBytes(32), [bytes])).not.toEqual(await sizes(secret, [bytes]))
})
