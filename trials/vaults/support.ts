import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { FUNDS, hostingNetwork } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { final, tempFolder, until } from '../../test/support/peers.ts'

export const someFiles = () => ({
  'notes/todo.txt': 'water the plants',
  'notes/empty': '',
  'film.bin': randomBytes(1_500_000)
})

/** A laptop that has published an encrypted folder, and hosts that wait for a deal. */
export async function vaultNetwork({ hosts: count = 4, indexers: seats = 1, files = someFiles() } = {}) {
  const { network, indexers, host } = await hostingNetwork({ indexers: seats })
  const [admin] = indexers
  const store = join(network.folder, 'laptop')
  const [laptop, ...hosts] = await Promise.all([
    network.join(admin, { store, credits: FUNDS }),
    ...Array.from({ length: count }, () => host())
  ])
  const path = folderWith(files)
  const { link } = await final(laptop, { op: 'publish', path, encrypt: true })

  function dealOf(hosting_id) {
    const get = () => admin.query({ op: 'hosting_get', hosting_id })
    const when = (holds) =>
      until(() => get().then((view) => holds(view) && view), 150_000).catch(async (cause) => {
        throw new Error(`Not ${holds}: ${JSON.stringify(await get())}`, { cause })
      })
    const safe = (version = 1) => when((view) => view.safe_to_go_offline && view.version === version)
    return { hosting_id, get, when, safe }
  }

  const terms = { op: 'hosting_create', link, duration: '1h', period: 2, price: 10, replicas: 4, need: 2 }
  const vault = async (more = {}, sponsor = laptop) =>
    dealOf((await final(sponsor, { ...terms, ...more })).hosting_id)

  /** On a node of another subnet, which knows nothing but the link. */
  let stranger = null
  async function restored(from = link, more = {}) {
    stranger ??= await network.open()
    const target = tempFolder()
    await final(stranger, { op: 'restore', link: from, path: target, ...more })
    return treeOf(target)
  }
  return { network, indexers, admin, laptop, store, hosts, host, path, link, terms, dealOf, vault, restored }
}
