// What is stored beside the log: a laptop's drives and list of backups, and hosts' mirrors and shards.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import createTestnet from 'hyperdht/testnet.js'
import { openPeer } from '../../dist/peer.js'
import { hashesIn } from '../../harness/hashes.js'
import { until } from '../../harness/until.js'
import { Random } from '../../sim/random.js'
import { scratchFolder } from '../../sim/support.js'
import { pack } from './pack.js'

const BACKUPS = { mirrored: { replicas: 3, need: 0 }, vaulted: { replicas: 3, need: 2 } }
const HOSTS = ['host-1', 'host-2', 'host-3']
const FUNDS = 1_000_000
const WAIT = { timeoutMs: 120_000 }

/** The second version has a file changed, one added and one deleted. */
async function backUpTwice(laptop, path, terms) {
  const random = new Random(`golden ${terms.need}`)
  const bytes = (count) => Buffer.concat(Array.from({ length: count / 32 }, () => random.bytes()))
  const changes = [
    { 'letter.txt': 'Monday', 'é.bin': bytes(160_000), empty: '' },
    { 'letter.txt': 'Tuesday', 'more.bin': bytes(3200) }
  ]
  const versions = []
  mkdirSync(path)
  for (const files of changes) {
    rmSync(join(path, 'empty'), { force: true })
    for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content)
    const { data } = await laptop.tx({ op: 'backup', path, ...terms }, WAIT)
    if (!data.safe_to_go_offline) throw new Error(`${path} did not become safe.`)
    const [{ versioned_link }] = (await laptop.query({ op: 'versions', link: data.link })).items
    const hashes = hashesIn(path)
    versions.push({ link: data.link, versioned_link, hashes })
  }
  return versions
}

export async function writeBackups(archive) {
  const testnet = await createTestnet(3)
  const dhtBootstrap = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`)
  const [stores, sources] = [scratchFolder(), scratchFolder()]
  const peers = []
  async function open(store, options) {
    peers.push(await openPeer({ store: join(stores.path, store), dhtBootstrap, ...options }))
    return peers.at(-1)
  }
  const closeAll = () => Promise.all(peers.splice(0).map((peer) => peer.close()))

  try {
    const indexer = await open('indexer')
    async function admit(store, options) {
      const peer = await open(store, { subnetBootstrap: indexer.subnet, ...options })
      await indexer.tx({ op: 'add_writer', key: peer.address }, WAIT)
      await indexer.tx({ op: 'transfer', to: peer.address, amount: FUNDS }, WAIT)
      return peer
    }
    for (const name of HOSTS) await admit(name, { host: true })
    const laptop = await admit('laptop', { light: true })
    await until(async () => (await laptop.query({ op: 'hosting_offers' })).items.length === HOSTS.length)

    const backups = {}
    for (const [name, terms] of Object.entries(BACKUPS))
      backups[name] = await backUpTwice(laptop, join(sources.path, name), terms)
    const { recovery_phrase } = await laptop.query({ op: 'get_keys' })
    await closeAll()
    // Two shards of three must do.
    rmSync(join(stores.path, HOSTS[0]), { recursive: true })
    await pack(stores.path, archive)
    return { written_at: Date.now(), subnet: indexer.subnet, recovery_phrase, backups }
  } finally {
    await closeAll()
    await testnet.destroy()
    for (const folder of [stores, sources]) folder.remove()
  }
}
