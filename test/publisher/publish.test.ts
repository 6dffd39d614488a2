import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import fsp from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { createNetwork, final, tempFolder, until } from '../support/peers.ts'
import { folderWith, outsider, treeOf } from './support.ts'

const cleanUps = []
let network
let author

beforeAll(async () => {
  network = await createNetwork((cleanUp) => cleanUps.unshift(cleanUp))
  author = await network.open()
})
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
})
afterEach(() => vi.restoreAllMocks())

const publish = (path, fields, peer = author) =>
  peer.tx({ op: 'publish', path, ...fields }).then(({ data }) => data)

async function restored(link, peer = author) {
  const path = tempFolder()
  await final(peer, { op: 'restore', link, path })
  return treeOf(path)
}

/** Runs `before` whenever the publisher is about to open this file. */
function onOpen(file, before) {
  const [{ open }, { openSync }] = [fsp, fs]
  vi.spyOn(fsp, 'open').mockImplementation(async (path, ...rest) => {
    if (path === file) before()
    return open(path, ...rest)
  })
  vi.spyOn(fs, 'openSync').mockImplementation((path, ...rest) => {
    // The test's own writes give their flags as text.
    if (path === file && typeof rest[0] === 'number') before()
    return openSync(path, ...rest)
  })
}

test('a second publish keeps the link and adds only what changed; a dry run shows that first', async () => {
  const film = randomBytes(3_000_000)
  const folder = folderWith({ same: 'same', edited: 'one', gone: 'bye', 'old/film': film, swap: 'file' })
  expect(await publish(folder, { dry_run: true })).toMatchObject({ link: null, added: 5 })
  const first = await publish(folder)
  const before = treeOf(folder)
  expect(first).toMatchObject({ files: 5, bytes: 3_000_014, added_bytes: 3_000_014, encrypted: false })
  expect(await publish(`${folder}/old/..`)).toEqual({ ...first, added: 0, added_bytes: 0 })

  for (const name of ['gone', 'swap', 'old']) fs.rmSync(join(folder, name), { recursive: true })
  folderWith({ edited: 'two', 'new/film': film, 'swap/inner': 'folder' }, folder)
  const dryRun = await author.tx({ op: 'publish', path: folder, dry_run: true })
  expect(dryRun).toMatchObject({ status: 'simulated', data: { versioned_link: first.versioned_link } })
  expect(dryRun.data.changes.map(({ change, name }) => `${change} ${name}`)).toEqual([
    'changed /edited',
    'added /new/film',
    'added /swap/inner',
    'removed /gone',
    'removed /old/film',
    'removed /swap'
  ])

  const difference = { link: first.link, added: 2, changed: 1, removed: 3, added_bytes: 9 }
  expect(dryRun.data).toMatchObject(difference)
  expect(await publish(folder)).toMatchObject(difference)
  expect(await restored(first.link)).toEqual(treeOf(folder))
  expect(await restored(first.versioned_link)).toEqual(before)
})

test('any Hyperdrive reader can read it, and sees no trace of empty folders or versions', async () => {
  const film = randomBytes(200_000)
  const folder = folderWith({ 'a/é.txt': 'text', film })
  fs.mkdirSync(join(folder, 'empty'))
  const drive = await outsider(network).drive((await publish(folder)).link)
  await drive.core.get(0)

  const names = []
  for await (const { key } of drive.list('/')) names.push(key)
  expect(names).toEqual(['/a/é.txt', '/film'])
  expect((await drive.get('/film')).equals(film)).toBe(true)
  expect(await drive.get('/film', { start: 70_000, length: 9 })).toEqual(film.subarray(70_000, 70_009))
})

test('a reader that came just after the publish is still served when Corestore has tidied up', async () => {
  const peer = await network.open()
  vi.useFakeTimers({ toFake: ['setInterval'] })
  onTestFinished(() => vi.useRealTimers())
  const { link } = await publish(folderWith({ early: 'early', late: 'late' }), {}, peer)
  const drive = await outsider(network).drive(link)
  await drive.core.get(0)
  await drive.get('/early')
  await vi.advanceTimersByTimeAsync(10_000)
  expect(String(await drive.get('/late', { timeout: 20_000 }))).toBe('late')
})

test('a single file, and an empty folder, can be published', async () => {
  const { link, files } = await publish(join(folderWith({ 'one.txt': '1', other: '2' }), 'one.txt'))
  expect([files, await restored(link)]).toEqual([1, { 'one.txt': '1' }])
  expect(await restored((await publish(tempFolder())).link)).toEqual({})
})

const RULES = '*.log\r\n# a comment\r\nbuild/\r\n!keep.log\r\nprivé\r\n'
test.each([
  ['.suretyignore', 'UTF-8 with a byte-order mark', `\uFEFF${RULES}`],
  ['.suretyignore', 'UTF-16', Buffer.from(`\uFEFF${RULES}`, 'utf16le')],
  ['.suretyignore', 'UTF-16 without a mark', Buffer.from(RULES, 'utf16le').swap16()],
  ['.suretyignore', 'Windows-1252', Buffer.from(RULES, 'latin1')],
  ['.datignore', 'decomposed accents and bare CRs', RULES.normalize('NFD').replaceAll('\n', '')]
])('%s is honoured in %s', async (name, _, rules) => {
  const kept = { 'keep.log': '', 'src/build': '', 'src/b.log': '', 'src/.suretyignore': '!b.log\n/top' }
  const folder = folderWith({ ...kept, [name]: rules, 'a.log': '', 'build/x': '', privé: '', 'src/top': '' })
  const { link, ignored } = await publish(folder)
  expect(Object.keys(await restored(link)).sort()).toEqual([name, ...Object.keys(kept)].sort())
  expect(ignored).toBe(4)
})

test('an ignore file in a code page comes with a warning, and one that is spoiled stops the publish', async () => {
  const path = folderWith({
    '.suretyignore': Buffer.of(0x61, 10, 0xf2, 0xe0, 0xe9, 0xed, 0xe0),
    тайна: 'secret'
  })
  expect(await author.tx({ op: 'publish', path })).toMatchObject({
    data: { ignored: 1 },
    warning: expect.stringContaining('not UTF-8, so line 2 was read as')
  })
  folderWith({ '.suretyignore': 'a\npriv\uFFFD\n' }, path)
  await expect(publish(path)).rejects.toThrow(/Nothing was published.*line 2 is not text/)
})

test('it says what it skipped, and never takes a store', async () => {
  const folder = folderWith({ kept: 'yes', '.git/HEAD': 'ref', '.suretyignore': '!*' })
  const store = join(folder, 'stores/other')
  await (await network.open({ store })).close()
  execFileSync('mkfifo', [join(folder, 'fifo')])

  const { data, warning } = await author.tx({ op: 'publish', path: folder })
  expect(data.skipped).toEqual([
    { name: '/.git', reason: 'git' },
    { name: '/fifo', reason: 'special' },
    { name: '/stores/other', reason: 'store' }
  ])
  expect(warning).toMatch(/^Skipped: .* is a socket, FIFO or device, and 1 other/)
  expect(await restored(data.link)).toEqual({ kept: 'yes', '.suretyignore': '!*', 'stores/': 'empty folder' })

  fs.symlinkSync(store, join(folder, 'shortcut'))
  const inside = fs.readdirSync(store).map((name) => join(folder, 'shortcut', name))
  for (const path of [store, ...inside]) await expect(publish(path)).rejects.toThrow(/is a Surety store/)
  await expect(publish(join(folder, 'fifo'))).rejects.toThrow(/neither a folder nor a regular file/)
  await expect(publish(join(folder, 'nothing'))).rejects.toMatchObject({ code: 'not_found' })
})

test('a file that cannot be read keeps its published copy, and one that vanishes is left out', async () => {
  const folder = folderWith({ locked: 'old', fine: 'old' })
  const { link } = await publish(folder)
  folderWith({ locked: 'new', fine: 'new', passing: 'x' }, folder)
  // Permissions would not stop a test that runs as root.
  onOpen(join(folder, 'locked'), () => {
    fs.rmSync(join(folder, 'passing'), { force: true })
    throw Object.assign(new Error('permission denied'), { code: 'EACCES' })
  })
  expect((await publish(folder)).skipped).toContainEqual({ name: '/locked', reason: 'unreadable' })
  expect(await restored(link)).toEqual({ locked: 'old', fine: 'new' })
})

test('a file that is rewritten while it is read is never published torn; one that only grows is', async () => {
  const folder = folderWith({ busy: randomBytes(2_000_000) })
  onOpen(join(folder, 'busy'), () => {
    const { size } = fs.statSync(join(folder, 'busy'))
    fs.writeFileSync(join(folder, 'busy'), randomBytes(size + 1))
  })
  expect(await publish(folder)).toMatchObject({ files: 0, skipped: [{ name: '/busy', reason: 'changing' }] })
  vi.restoreAllMocks()

  const logs = folderWith({ log: 'line 1\n' })
  onOpen(join(logs, 'log'), () => fs.appendFileSync(join(logs, 'log'), 'more\n'))
  expect(await restored((await publish(logs)).link)).toEqual({ log: 'line 1\n' })
})

test('switching encryption makes another drive, says what stays readable, and sticks', async () => {
  const path = folderWith({ diary: 'dear diary' })
  const plain = await publish(path)
  const sealed = await author.tx({ op: 'publish', path, encrypt: true })
  expect(sealed.data.link).toMatch(/^pear:\/\/\w{52}#\w{52}$/)
  expect(sealed.data.link).not.toContain(plain.link)
  expect(sealed.warning).toContain(`without encryption, as ${plain.link}`)
  expect(await publish(path)).toMatchObject({ link: sealed.data.link, encrypted: true })

  const again = await author.tx({ op: 'publish', path, encrypt: false })
  expect(again).toMatchObject({ data: { link: plain.link, encrypted: false } })
  expect(again.warning).toContain('NOT encrypted')
})

test('two publishes of one path at once make one drive', async () => {
  const folder = folderWith({ film: randomBytes(2_000_000) })
  const [first, second] = await Promise.all([publish(folder), publish(folder)])
  expect(second.versioned_link).toBe(first.versioned_link)
  expect(first.added_bytes + second.added_bytes).toBe(2_000_000)
})

test('no peer hears of bytes that a power cut could take back', async () => {
  const laptop = await network.open()
  onTestFinished(() => laptop.close())
  const folder = folderWith({ first: 'first' })
  const { blobs } = await outsider(network).copy((await publish(folder, {}, laptop)).link)

  const [{ fsyncSync }, { open }] = [fs, fsp]
  let syncedBytes = 0
  let meanwhile
  vi.spyOn(fs, 'fsyncSync').mockImplementation((fd) => {
    syncedBytes = Math.max(syncedBytes, fs.fstatSync(fd).size)
    fsyncSync(fd)
  })
  vi.spyOn(fsp, 'open').mockImplementation(async (path, ...rest) => {
    if (path === join(folder, 'last')) {
      await until(() => blobs.length > 1)
      meanwhile = { heardBytes: blobs.byteLength, syncedBytes }
    }
    return open(path, ...rest)
  })
  await publish(
    folderWith({ film: randomBytes(7_000_000), last: randomBytes(2_000_000) }, folder),
    {},
    laptop
  )
  expect(meanwhile.syncedBytes).toBeGreaterThan(meanwhile.heardBytes)

  // A version that adds no bytes is synced too.
  fs.rmSync(join(folder, 'last'))
  const before = syncedBytes
  await publish(folder, {}, laptop)
  expect(syncedBytes).toBeGreaterThan(before)
})

test('an interrupted publish carries on after a restart, and the drive is served after the next', async () => {
  const names = Array.from({ length: 4200 }, (_, index) => String(index).padStart(4, '0'))
  const folder = folderWith({
    ...Object.fromEntries(names.map((name) => [`a/${name}`, name])),
    z: randomBytes(2e6)
  })
  let peer = await network.open({ store: 'laptop' })
  onOpen(join(folder, 'z'), () => peer.close())
  await expect(publish(folder, {}, peer)).rejects.toMatchObject({ code: 'closed' })
  await peer.closed
  vi.restoreAllMocks()

  peer = await network.open({ store: 'laptop' })
  const { link, versioned_link: halfway } = await publish(folder, { dry_run: true }, peer)
  const path = tempFolder()
  const { warning } = await peer.tx({ op: 'restore', link: `${halfway}/a/0007`, path })
  expect(warning).toContain('part-way through a publish')
  expect(await publish(folder, {}, peer)).toMatchObject({ link, files: 4201, added: 4201 - 4096 })
  await peer.close()

  await network.open({ store: 'laptop' })
  expect(await restored(`${link}/z`)).toEqual({ z: treeOf(folder).z })
})
