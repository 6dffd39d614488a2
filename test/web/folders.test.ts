import { existsSync, realpathSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { FUNDS, hostingNetwork } from '../hosting/support.ts'
import { folderWith, treeOf } from '../publisher/support.ts'
import { balanceOf, final, until } from '../support/peers.ts'
import { openSocket } from './socket.ts'

test('the page stays within the allowed folders, and pays no more than its quote', async () => {
  const files = { 'open/docs /a.txt': 'a', 'open/docs /sub/b.txt': 'b', 'open-too/secret': 'secret' }
  const disk = realpathSync(folderWith(files))
  const [open, outside, docs] = ['open', 'open-too', 'open/docs '].map((name) => join(disk, name))
  // Without its last space, the folder's name is that of a way out.
  symlinkSync(outside, join(open, 'docs'))
  symlinkSync(outside, join(docs, 'out'))
  symlinkSync(join(outside, 'new'), join(open, 'dangling'))
  const { network, sponsor, host } = await hostingNetwork()
  const [peer] = await Promise.all([
    network.join(sponsor, { credits: FUNDS, web: 0, webFolders: [open] }),
    host()
  ])
  const { ask } = await openSocket(peer.endpoints.web)
  const tx = (command) => ask({ type: 'tx', command })

  expect((await ask({ type: 'disk_folder', path: open })).data).toMatchObject({
    parent: null,
    items: [{ path: docs }]
  })
  expect((await ask({ type: 'disk_folder', path: docs })).data).toMatchObject({
    parent: open,
    items: [{ name: 'sub' }]
  })

  async function backUp(cost, terms = {}) {
    await ask({ type: 'start_backup', path: docs, terms, cost })
    const resultOf = async () => (await ask({ type: 'backup_runs' })).data.items[0].result
    await until(resultOf)
    return resultOf()
  }
  const { cost } = (await ask({ type: 'tx', sim: true, command: { op: 'backup', path: docs } })).data
  expect(await backUp(cost - 10)).toMatchObject({ code: 'over_max_cost' })
  expect(await balanceOf(peer)).toBe(FUNDS)
  const { data: made } = await backUp(cost, { path: outside, within: [disk] })
  expect(made).toMatchObject({ cost, path: docs, safe_to_go_offline: true })

  const { link: foreign } = await final(peer, { op: 'backup', path: outside })
  const listed = await ask({ type: 'query', command: { op: 'backups', within: [disk] } })
  expect(listed.data.items).toMatchObject([{ path: docs, max_cost: null }])

  for (const path of [disk, outside, `${open}/../open-too`, join(open, 'docs'), join(docs, 'out', 'new')]) {
    const replies = await Promise.all([
      ask({ type: 'disk_folder', path }),
      ask({ type: 'start_backup', path, terms: {}, cost }),
      tx({ op: 'backup', path, within: [disk] }),
      tx({ op: 'backup_stop', path }),
      tx({ op: 'restore', link: made.link, path })
    ])
    expect(
      replies.map(({ code }) => code),
      path
    ).toEqual(Array(5).fill('not_authorized'))
  }
  const restore = (path, fields = {}) =>
    tx({ op: 'restore', link: made.link, path: join(open, path), ...fields })
  expect(await restore('copy', { link: foreign })).toMatchObject({ code: 'not_authorized' })
  for (const path of ['dangling', 'dangling/in']) expect((await restore(path)).ok).toBe(false)
  expect(existsSync(join(outside, 'new'))).toBe(false)

  await restore('copy')
  expect(treeOf(join(open, 'copy'))).toEqual({ 'a.txt': 'a', 'sub/b.txt': 'b', out: `-> ${outside}` })
  folderWith({ 'a.txt': 'edited' }, docs)
  expect(await restore('docs ', { overwrite: true })).toMatchObject({ code: 'files_differ' })
})
