import { expect, test } from 'vitest'
import { treeOf } from '../../test/publisher/support.ts'
import { final } from '../../test/support/peers.ts'
import { vaultNetwork } from './support.ts'

test('a vault is quoted, refused where it could not work, and restored from two hosts with no subnet', async () => {
  const { admin, laptop, hosts, path, link, terms, vault, restored } = await vaultNetwork({ hosts: 3 })
  const quote = (more) => laptop.tx({ ...terms, replicas: 3, ...more }, { sim: true })
  const { link: plain } = await final(laptop, { op: 'publish', path, encrypt: false })
  await expect(quote({ link: plain })).rejects.toMatchObject({ code: 'not_encrypted' })
  await expect(quote({ link: link.replace(/#.*/, `#${'1'.repeat(64)}`) })).rejects.toMatchObject({
    code: 'wrong_secret'
  })
  await expect(quote({ need: 3 })).rejects.toThrow('must be less than "replicas"')
  const { data: quoted } = await quote()
  expect(quoted).toMatchObject({
    need: 2,
    may_lose: 1,
    cost: 3 * 10 * 1800,
    stored_bytes: 3 * quoted.host_bytes
  })

  const deal = await (await vault({ replicas: 3 })).safe()
  expect(deal).toMatchObject({ need: 2, margin: 1, encoders: [admin.address] })
  expect(Math.abs(quoted.host_bytes - deal.host_bytes)).toBeLessThan(1024)
  const first = hosts.find(({ address }) => address === deal.slots[0].host)
  await Promise.all([admin, laptop, first].map((peer) => peer.close()))
  expect(await restored()).toEqual(treeOf(path))
  expect(await restored(link.replace('#', '/notes/todo.txt#'))).toEqual({ 'todo.txt': 'water the plants' })
})
