import fs from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createNetwork, final, tempFolder } from '../support/peers.ts'
import { folderWith } from './support.ts'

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

async function publish(path, fields, peer = author) {
  const { data, warning } = await peer.tx({ op: 'publish', path, ...fields })
  return { ...data, warning }
}

const filesIn = (folder, count, contents = 'photo') =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`${folder}/${at}`, `${contents} ${at}`]))
const remove = (path) => fs.rmSync(path, { recursive: true })

function emptied(path) {
  remove(path)
  fs.mkdirSync(path)
}

function pointAt(target, link) {
  fs.rmSync(link, { force: true })
  fs.symlinkSync(target, link)
}

test.each([
  ['is empty', filesIn('a', 2), (path) => emptied(path)],
  [
    'has only a stray file',
    filesIn('a', 20),
    (path) => [emptied(path), folderWith({ '.DS_Store': 'x' }, path)]
  ],
  ['has lost most files', { ...filesIn('a', 9), ...filesIn('b', 3) }, (path) => remove(join(path, 'a'))],
  [
    'has an empty mount point where most of its bytes were',
    { ...filesIn('notes', 9), 'disk/film': 'x'.repeat(9000) },
    (path) => emptied(join(path, 'disk'))
  ],
  ['is a dump that came out blank', { dump: 'rows' }, (path) => folderWith({ dump: '' }, path)]
])('a source that %s is refused without a flag', async (_, files, lose) => {
  const path = folderWith(files)
  const first = await publish(path)
  lose(path)
  await expect(publish(path)).rejects.toMatchObject({ code: 'source_shrank', field: 'path' })
  expect(await publish(path, { dry_run: true })).toMatchObject({
    versioned_link: first.versioned_link,
    warning: expect.stringContaining('Is its disk mounted?')
  })
  const meant = await publish(path, { allow_shrink: true })
  expect(meant).toMatchObject({ link: first.link, warning: undefined })
  expect(meant.bytes).toBeLessThan(first.bytes)
})

test('moving or rotating every file is no loss, and an empty first publish warns', async () => {
  const path = folderWith(filesIn('monday', 8))
  await publish(path)
  remove(join(path, 'monday'))
  folderWith(filesIn('tuesday', 8, 'other'), path)
  expect(await publish(path)).toMatchObject({ removed: 8, added: 8, warning: undefined })
  expect((await publish(tempFolder())).warning).toContain('has no files')
})

test('a symlink that is pointed elsewhere keeps its link and its encryption', async () => {
  const top = folderWith({ 'mon/db': 'monday rows', 'tue/db': 'tuesday rows' })
  const current = join(top, 'current')
  pointAt('mon', current)
  const { link } = await publish(current, { encrypt: true })
  pointAt('tue', current)
  expect(await publish(current)).toMatchObject({ link, changed: 1, warning: undefined })

  const monday = await publish(join(top, 'mon'))
  expect(monday).toMatchObject({ encrypted: true, warning: expect.stringContaining('new link is encrypted') })
  expect(monday.link).not.toBe(link)
})

test('a folder that is published under its own name keeps its drive when a symlink leaves it', async () => {
  const top = folderWith({ 'v1/page': 'first site', 'v2/page': 'second site' })
  const live = join(top, 'live')
  pointAt('v1', live)
  const { link } = await publish(join(top, 'v1'))
  expect(await publish(live)).toMatchObject({ link })

  pointAt('v2', live)
  const moved = await publish(live)
  expect(moved.warning).toContain(`This is a new link. ${join(top, 'v1')} keeps ${link}`)
  expect(await publish(live)).toMatchObject({ link: moved.link, warning: undefined })
  expect(await publish(join(top, 'v1'))).toMatchObject({ link, changed: 0 })
})

test('an encrypted folder keeps its link when renamed; a copy, a part or a parent of it is encrypted', async () => {
  const top = folderWith(filesIn('diary/days', 5, 'dear diary'))
  const { link } = await publish(join(top, 'diary'), { encrypt: true })
  fs.renameSync(join(top, 'diary'), join(top, 'journal'))
  expect(await publish(join(top, 'journal'))).toMatchObject({ link, warning: undefined })

  const copy = tempFolder()
  fs.cpSync(join(top, 'journal'), copy, { recursive: true })
  for (const path of [copy, join(top, 'journal/days'), top]) {
    expect(await publish(path)).toMatchObject({
      encrypted: true,
      warning: expect.stringContaining('shares files')
    })
  }
  const unrelated = folderWith(filesIn('days', 5, 'open letter'))
  expect(await publish(unrelated)).toMatchObject({ encrypted: false, warning: undefined })
})

test('what was restored from an encrypted link, and what a recovered account publishes, is encrypted', async () => {
  const source = folderWith({ will: 'all to the cat' })
  const { link } = await publish(source, { encrypt: true })
  const [heir, path] = [await network.open(), tempFolder()]
  await final(heir, { op: 'restore', link, path })
  expect(await publish(path, {}, heir)).toMatchObject({ encrypted: true })

  const { recovery_phrase: recoveryPhrase } = (await author.tx({ op: 'get_keys' })).data
  const laptop = await network.open({ recoveryPhrase, subnetBootstrap: author.subnet })
  const again = await publish(source, {}, laptop)
  expect(again).toMatchObject({ encrypted: true, warning: expect.stringContaining('This is a new link') })
  expect(await publish(folderWith({ page: 'hello' }), { encrypt: false }, laptop)).toMatchObject({
    encrypted: false
  })
})

test('a store that was put back says that a link is new, and that it is not encrypted', async () => {
  await (await network.open({ store: 'copy' })).close()
  await (await network.open({ store: 'copy', storeMoved: true })).close()
  const [copy, path] = [await network.open({ store: 'copy' }), folderWith({ page: 'since the backup' })]
  expect((await publish(path, {}, copy)).warning).toContain('This is a new link, and it is NOT encrypted')
  expect((await publish(path, {}, copy)).warning).toBeUndefined()
})

test('--new-link starts another drive, which the path then keeps', async () => {
  const path = folderWith({ page: 'a fresh start' })
  const { link } = await publish(path)
  const fresh = await publish(path, { new_link: true })
  expect(fresh).toMatchObject({ added: 1, warning: expect.stringContaining(`${link} gets no more versions`) })
  expect(await publish(path)).toMatchObject({ link: fresh.link, warning: undefined })
})
