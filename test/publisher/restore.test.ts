import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import Hyperbee from 'hyperbee'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createNetwork, final, tempFolder, until } from '../support/peers.ts'
import { folderWith, limitedDisk, outsider, treeOf } from './support.ts'

const cleanUps = []
let network
let author
let reader

beforeAll(async () => {
  network = await createNetwork((cleanUp) => cleanUps.unshift(cleanUp))
  author = await network.open()
  reader = await network.open({ store: 'reader' })
})
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
})

const publish = (path, fields, peer = author) => final(peer, { op: 'publish', path, ...fields })
const restore = (link, path, fields) => final(reader, { op: 'restore', link, path, ...fields })

async function restored(link, fields) {
  const path = join(tempFolder(), 'new/folder')
  await restore(link, path, fields)
  return treeOf(path)
}

test('another node gets the folder back exactly, with progress, and keeps no copy', async () => {
  const film = randomBytes(20_000_000)
  const files = { film, 'copy of film': film, empty: '', 'run.sh': '#!', key: 'k', '日本/ü 🙂\n.txt': 'x' }
  const folder = folderWith(files)
  fs.chmodSync(join(folder, 'run.sh'), 0o755)
  fs.chmodSync(join(folder, 'key'), 0o600)
  fs.mkdirSync(join(folder, 'a/b'), { recursive: true })
  for (const [name, target] of Object.entries({ near: 'film', far: '/nowhere', up: '..' })) {
    fs.symlinkSync(target, join(folder, name))
  }
  const { link, files: count, bytes } = await publish(folder, { encrypt: true })

  const notices = reader.notices()
  const path = tempFolder()
  expect(await restore(link, path)).toMatchObject({ files: count, bytes, unchanged: 0, skipped: [] })
  expect(treeOf(path)).toEqual(treeOf(folder))
  expect(fs.statSync(join(path, 'key')).mode & 0o777).toBe(0o600)
  expect(fs.readdirSync(join(network.folder, 'reader/scratch'))).toEqual([])
  for await (const notice of notices) {
    if (!notice.finished) continue
    expect(notice).toMatchObject({ type: 'progress', unit: 'bytes', done: bytes, total: bytes })
    break
  }
  expect(await restore(link, path)).toMatchObject({ unchanged: count })
})

test('a link can name one file or folder', async () => {
  const { link } = await publish(folderWith({ 'a/b/c': 'c', 'a/b.txt': 'b', 'a b': 'd' }))
  expect(await restored(`${link}/a/b`)).toEqual({ c: 'c' })
  expect(await restored(`${link}/a%20b`)).toEqual({ 'a b': 'd' })
  await expect(restored(`${link}/a/c`)).rejects.toMatchObject({ code: 'not_found' })
})

test('differing files stop it before it writes anything, unless it is told to overwrite', async () => {
  const { link } = await publish(folderWith({ a: 'new', b: 'new', c: 'same' }))
  const mine = { b: 'old', c: 'same', extra: 'mine' }
  const path = folderWith(mine)
  await expect(restore(link, path)).rejects.toThrow(/1 file that the drive would replace: "b".*--overwrite 1/)
  expect(treeOf(path)).toEqual(mine)
  expect(await restore(link, path, { overwrite: true })).toMatchObject({ files: 3, unchanged: 1 })
  expect(treeOf(path)).toEqual({ ...mine, a: 'new', b: 'new' })

  const blocked = folderWith({ 'a/precious': 'mine' })
  await expect(restore(link, blocked, { overwrite: true })).rejects.toThrow(
    /1 folder where the drive has a file/
  )
  await expect(restore(link, join(path, 'a'))).rejects.toThrow(/is a file/)
  await expect(restore(link, join(network.folder, 'reader/new'))).rejects.toThrow(/is a Surety store/)
})

test('it replaces symlinks and hard links in the target instead of writing through them', async () => {
  const { link } = await publish(folderWith({ 'dir/file': 'new', soft: 'new', hard: 'new' }))
  const outside = folderWith({ file: 'mine' })
  const path = tempFolder()
  fs.symlinkSync(outside, join(path, 'dir'))
  fs.symlinkSync(join(outside, 'file'), join(path, 'soft'))
  fs.linkSync(join(outside, 'file'), join(path, 'hard'))
  await expect(restore(link, path)).rejects.toMatchObject({ code: 'files_differ' })
  await restore(link, path, { overwrite: true })
  expect(treeOf(path)).toEqual({ 'dir/file': 'new', soft: 'new', hard: 'new' })
  expect(treeOf(outside)).toEqual({ file: 'mine' })
})

test('no name in a drive leads outside the target, or into a store within it', async () => {
  const around = tempFolder()
  const path = join(around, 'target')
  const drive = await outsider(network).drive()
  await drive.put('/good', Buffer.from('good'))
  await drive.symlink('/door', around)
  const { value } = await drive.entry('/good')
  const unsafe = ['/../out', '../out', '/a/../../out', `/${around}/out`, '/nul\0', `/${'x'.repeat(256)}`]
  for (const name of [...unsafe, '/..\\out', '/door/out', '/node/planted'])
    await drive.db.put(`files\0${name}`, value)
  await drive.db.put('folders\0/door/made', {})
  await drive.db.put('files\0/odd', { blob: { blockOffset: -1 } })
  await (await network.open({ store: join(path, 'node') })).close()
  const before = treeOf(around)

  const { skipped } = await restore(drive.id, path, { overwrite: true })
  expect(Object.fromEntries(skipped.map(({ name, reason }) => [name, reason]))).toEqual({
    ...Object.fromEntries(unsafe.map((name) => [name, 'unsafe_name'])),
    '/..\u{10FE5C}out': 'unsafe_name',
    '/door/out': 'under_a_file',
    '/door/made': 'under_a_file',
    '/node/planted': 'store',
    '/odd': 'malformed'
  })
  expect(treeOf(around)).toEqual({ ...before, 'target/good': 'good', 'target/door': `-> ${around}` })
})

test("another program's drive is restored, deduplicated files too, and a false entry spoils only itself", async () => {
  const drive = await outsider(network).drive()
  const [a, b] = [randomBytes(70_000), randomBytes(500)]
  const stream = drive.createWriteStream('/repeats', { dedup: true })
  for (const part of [a, b, a]) stream.write(part)
  await new Promise((resolve) => stream.end().once('close', resolve))
  await drive.put('/plain', a)
  const path = tempFolder()
  await restore(drive.id, path)
  expect(treeOf(path)).toEqual(treeOf(folderWith({ repeats: Buffer.concat([a, b, a]), plain: a })))
  expect(await restore(drive.id, path)).toMatchObject({ unchanged: 2, bytes: 210_500 })

  await drive.putEntry('/lie', { blob: { ...(await drive.entry('/plain')).value.blob, byteLength: 1e6 } })
  await drive.put('/later', Buffer.from('later'))
  await expect(restore(drive.id, path)).rejects.toThrow(/damaged 1 file, such as "\/lie"/)
  expect(Object.keys(treeOf(path)).sort()).toEqual(['later', 'plain', 'repeats'])
})

test.each([
  ['fetches only the rest', false],
  ['notices that the part it had is spoiled', true]
])('after an interruption it %s', async (_, isSpoiled) => {
  const folder = folderWith({ a: 'first', film: randomBytes(6_000_000) })
  const { link } = await publish(folder)
  const path = tempFolder()
  const disk = limitedDisk(4_000_000)
  await expect(restore(link, path)).rejects.toMatchObject({ code: 'file_error' })
  const [partial, ...whole] = fs.readdirSync(path).sort()
  expect([partial, whole]).toEqual([expect.stringMatching(/^\.surety-.*\.partial$/), ['a']])

  if (isSpoiled) fs.writeFileSync(join(path, partial), 'spoiled', { flag: 'r+' })
  disk.roomBytes = 20_000_000
  await restore(link, path)
  expect(treeOf(path)).toEqual(treeOf(folder))
  expect(disk.writtenBytes).toBe(isSpoiled ? 12_000_005 : 6_000_005)
})

test('a holder without the secret serves it, and gives its own version when the latest is gone', async () => {
  const laptop = await network.open()
  const folder = folderWith({ diary: 'Monday' })
  const { link } = await publish(folder, { encrypt: true }, laptop)
  const { index, blobs } = await outsider(network).copy(link)
  expect(String(await blobs.get(0))).not.toContain('Monday')
  const held = index.length
  await publish(folderWith({ diary: 'Tuesday' }, folder), {}, laptop)
  await until(() => index.length > held)
  await laptop.close()

  const path = tempFolder()
  const { warning } = await reader.tx({ op: 'restore', link, path })
  expect([treeOf(path), warning]).toEqual([
    { diary: 'Monday' },
    expect.stringContaining('nobody online holds')
  ])
})

test('a versioned link gives its own fork after the author has rewritten the drive', async () => {
  const drive = await outsider(network).drive()
  await drive.put('/file', Buffer.from('before'))
  const pinned = `pear://0.${drive.version}.${drive.id}`
  const host = outsider(network)
  await host.copy(drive.id)
  await drive.truncate(1)
  await drive.put('/file', Buffer.from('after!'))

  expect(await restored(pinned)).toEqual({ file: 'before' })
  expect(await restored(`pear://1.${drive.version}.${drive.id}`)).toEqual({ file: 'after!' })
  await host.leave()
  expect(await restored(drive.id)).toEqual({ file: 'after!' })
})

test('it says why a link cannot be restored, and writes nothing', async () => {
  const folder = folderWith({ a: 'a' })
  const plain = await publish(folder)
  const [key, secret] = (await publish(folder, { encrypt: true })).link.split('#')
  const { store, serve } = outsider(network)
  const core = await serve(store.get({ name: 'core' }))
  await core.append('just a block')
  const bee = await serve(new Hyperbee(store.get({ name: 'bee' })))
  await bee.put('key', 'value')

  const path = join(tempFolder(), 'unmade')
  for (const [link, code, wait] of [
    [key, 'secret_needed'],
    [`${key}#${'0'.repeat(64)}`, 'wrong_secret'],
    [`${plain.link}#${secret}`, 'wrong_secret'],
    [`pear://0.3.${plain.link.slice(7)}`, 'not_found'],
    [core.id, 'not_a_drive'],
    [bee.id, 'not_a_drive'],
    [`${'1'.repeat(64)}#${secret}`, 'unavailable', 1],
    [`pear://0.99.${plain.link.slice(7)}`, 'unavailable', 1]
  ]) {
    const error = await restore(link, path, { wait }).catch((error) => error)
    expect(error.code, error.message).toBe(code)
    expect(error.message).not.toContain(secret)
  }
  expect(fs.existsSync(path)).toBe(false)

  const { warning } = await author.tx({ op: 'restore', link: key, path })
  expect([treeOf(path), warning]).toEqual([{ a: 'a' }, expect.stringContaining('its own key opened it')])
})

test.each(['index', 'files'])('it gives up on a drive that lacks a block of its %s', async (part) => {
  const drive = await outsider(network).drive()
  for (const name of ['/a', '/b', '/c']) await drive.put(name, randomBytes(100))
  await (part === 'index' ? drive.core : drive.blobs.core).clear(2)
  const pinned = `pear://0.${drive.version}.${drive.id}`
  await expect(restored(pinned, { wait: 3 })).rejects.toMatchObject({ code: 'unavailable' })
})

test('closing the node ends a restore that is waiting for a block', async () => {
  const drive = await outsider(network).drive()
  await drive.put('/withheld', randomBytes(100))
  await drive.clear('/withheld')
  const peer = await network.open()
  const path = tempFolder()
  const failure = peer.tx({ op: 'restore', link: drive.id, path, wait: '1h' }).catch((error) => error)
  await until(() => fs.readdirSync(path).length > 0)
  await peer.close()
  expect(await failure).toMatchObject({ code: 'closed' })
})
