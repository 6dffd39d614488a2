import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import fsp from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest'
import { createNetwork, final, tempFolder } from '../support/peers.ts'
import { folderWith, treeOf } from './support.ts'

const cleanUps = []
let author

beforeAll(async () => {
  author = await (await createNetwork((cleanUp) => cleanUps.unshift(cleanUp))).open()
})
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
})
afterEach(() => vi.restoreAllMocks())

const publish = (path, fields) => final(author, { op: 'publish', path, ...fields })
const namesAt = async (link) => (await author.query({ op: 'ls', link })).items.map(({ name }) => name)
const failure = (code) => Object.assign(new Error(code), { code })

async function restored(link, path = join(tempFolder(), 'back'), fields = {}) {
  await final(author, { op: 'restore', link, path, ...fields })
  return path
}

test('a name keeps its backslashes, line ends and spaces', async () => {
  const folder = folderWith({
    'a\\b/c\\x2dé': '1',
    'a/b': '2',
    '..\\up': '3',
    ' two\nlines. ': '4',
    '%41#?': ''
  })
  fs.mkdirSync(join(folder, 'empty\\'), { mode: 0o700 })
  const { link, skipped } = await publish(folder)
  expect(skipped).toEqual([])
  const path = await restored(link)
  expect(treeOf(path)).toEqual(treeOf(folder))
  expect(fs.statSync(join(path, 'empty\\')).mode & 0o777).toBe(0o700)
  expect(await namesAt(link)).toEqual(expect.arrayContaining(['a\\b', 'empty\\', '..\\up']))
  expect(await namesAt(`${link}/a%5Cb`)).toEqual(['c\\x2dé'])

  expect(await publish(folder, { read_all: true })).toMatchObject({ added: 0, removed: 0, touched: 0 })
  for (const name of ['..\\up', 'empty\\']) fs.rmSync(join(folder, name), { recursive: true })
  await publish(folder)
  expect(treeOf(await restored(link))).toEqual(treeOf(folder))
})

test.runIf(process.platform === 'linux')(
  'a name that is not UTF-8 is found as a shell passes it',
  async () => {
    const top = tempFolder()
    // Shift JIS, in which the second byte of a letter may be that of a backslash.
    const inTop = (name) => Buffer.from(`${top}/${name}`, 'latin1')
    fs.mkdirSync(inTop('caf\xe9'))
    fs.writeFileSync(inTop('caf\xe9/\x95\x5c'), 'table')
    const { link } = await publish(String(inTop('caf\xe9')))
    expect(fs.readdirSync(await restored(`${link}/表`), 'latin1')).toEqual(['\x95\x5c'])
  }
)

test('hard links come back as such, or as copies on a disk that has none', async () => {
  const folder = folderWith({ 'a/first': 'shared', copy: 'shared', 'b/other': '' })
  for (const name of ['b/second', 'b/third']) fs.linkSync(join(folder, 'a/first'), join(folder, name))
  const { link } = await publish(folder)
  const countsIn = (path, ...names) => names.map((name) => fs.statSync(join(path, name)).nlink)
  const path = await restored(link)
  fs.rmSync(join(path, 'b/third'))
  expect(countsIn(await restored(link, path), 'a/first', 'b/third', 'copy')).toEqual([3, 3, 1])
  expect(treeOf(path)).toEqual(treeOf(folder))
  expect(countsIn(await restored(`${link}/b`), 'second', 'third')).toEqual([2, 2])

  fs.renameSync(join(folder, 'a'), join(folder, 'z'))
  await publish(folder)
  expect(countsIn(await restored(link), 'z/first', 'b/second')).toEqual([3, 3])
  vi.spyOn(fsp, 'link').mockRejectedValue(failure('EPERM'))
  expect(treeOf(await restored(link))).toEqual(treeOf(folder))
})

test('a sparse file gets its holes back, and a file of written zeros gets none', async () => {
  const folder = folderWith({ image: 'boot', swap: Buffer.alloc(3e6) })
  fs.truncateSync(join(folder, 'image'), 10e6)
  fs.appendFileSync(join(folder, 'image'), 'middle')
  fs.truncateSync(join(folder, 'image'), 20e6)
  const { link, added_bytes } = await publish(folder)
  expect(added_bytes).toBeLessThan(2e6)
  const path = await restored(link)
  expect(treeOf(path)).toEqual(treeOf(folder))
  const onDisk = (name) => fs.statSync(join(path, name)).blocks * 512
  expect(onDisk('image')).toBeLessThan(4e6)
  expect(onDisk('swap')).toBeGreaterThanOrEqual(3e6)
})

test('a file that is rewritten within one tick of the clock, while it is read, is not published torn', async () => {
  const folder = folderWith({ busy: 'AAAA' })
  const [file, { lstatSync, readSync }] = [join(folder, 'busy'), fs]
  const frozen = lstatSync(file)
  vi.spyOn(fs, 'lstatSync').mockImplementation((path) => (path === file ? frozen : lstatSync(path)))
  // Whole seconds, as on FAT, where a tick lasts for two.
  frozen.ctimeMs = Math.ceil(Date.now() / 1000) * 1000
  vi.spyOn(fs, 'readSync').mockImplementationOnce((descriptor, buffer) => {
    const count = readSync(descriptor, buffer, 0, 2, 0)
    fs.writeFileSync(file, 'BBBB')
    return count
  })
  expect(treeOf(await restored((await publish(folder)).link))).toEqual({ busy: 'BBBB' })
})

test('a restore that a full disk stopped ends with the same permissions as any other', async () => {
  const folder = folderWith({ 'team/notes': 'n' })
  fs.chmodSync(join(folder, 'team'), 0o777)
  const [{ link }, path] = [await publish(folder), join(tempFolder(), 'back')]
  vi.spyOn(fsp, 'rename').mockRejectedValueOnce(failure('ENOSPC'))
  await expect(restored(link, path)).rejects.toMatchObject({ code: 'file_error' })
  expect(treeOf(await restored(link, path))).toEqual(treeOf(folder))
  expect(fs.statSync(join(path, 'team')).mode & 0o777).toBe(0o777)
})

test('a publish stops before the disk is full, and carries on once there is room', async () => {
  const folder = folderWith({ film: randomBytes(12e6) })
  const room = await fsp.statfs(folder)
  const statfs = vi.spyOn(fsp, 'statfs').mockResolvedValue({ ...room, bavail: 10 })
  // Room for the drive's first version, and for one append.
  statfs.mockResolvedValueOnce(room).mockResolvedValueOnce(room)
  await expect(publish(folder)).rejects.toMatchObject({ code: 'disk_full' })
  statfs.mockRestore()
  const { link, added_bytes } = await publish(folder)
  expect(added_bytes).toBeLessThan(10.5e6)
  expect(treeOf(await restored(link))).toEqual(treeOf(folder))
})

test('a folder with a long listing comes back whole', async () => {
  const folder = folderWith(Object.fromEntries(Array.from({ length: 300 }, (_, at) => [at, `${at}`])))
  expect(treeOf(await restored((await publish(folder)).link))).toEqual(treeOf(folder))
})

test("the author lists versions and files from a deal's link, which has no secret", async () => {
  const [link] = (await publish(folderWith({ diary: 'd' }), { encrypt: true })).link.split('#')
  expect((await author.query({ op: 'versions', link })).items).toMatchObject([{ files: 1 }])
  expect(await namesAt(link)).toEqual(['diary'])
})

test('a prune frees what belongs to no version, though it keeps every version', async () => {
  const film = randomBytes(2e6)
  const path = folderWith({ film, edited: Buffer.concat([Buffer.from('cut'), film]), busy: randomBytes(2e6) })
  const { open } = fsp
  vi.spyOn(fsp, 'open').mockImplementation((file, ...rest) => {
    if (file === join(path, 'busy')) fs.writeFileSync(file, randomBytes(2e6))
    return open(file, ...rest)
  })
  expect((await publish(path, { encrypt: true })).skipped).toEqual([{ name: '/busy', reason: 'changing' }])
  fs.rmSync(join(path, 'busy'))

  const command = { op: 'prune', path, keep: '30d' }
  const { link, dropped, freed_bytes } = await final(author, command)
  expect([dropped, Math.round(freed_bytes / 1e6)]).toEqual([0, 4])
  expect(treeOf(await restored(link))).toEqual(treeOf(path))
  expect(await final(author, command)).toMatchObject({ link, freed_bytes: 0 })
})
