// Moving data, with every node a process of its own: the rates of filling a slot and of restoring against plain
// replication, and each process's peak memory.
import { execFile } from 'node:child_process'
import { createHash, randomFillSync } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { median, peakMb, withLab } from './lab.js'

const PLAIN_REPLICA = fileURLToPath(new URL('plain-replica.js', import.meta.url))
const MB = 1e6

/** A founder, who is also the sponsor, on a DHT of its own. */
export function withSubnet(measure) {
  return withLab(async ({ folder, dhtBootstrap: [bootstrap], program }) => {
    return measure({ folder, bootstrap, start: program, founder: await program() })
  })
}

/** `files` files of random bytes, a hundred to a subfolder. */
export function makeFolder(folder, { files, bytes }) {
  const chunk = Buffer.alloc(4 * MB)
  for (let index = 0; index < files; index++) {
    const subfolder = join(folder, String(Math.floor(index / 100)))
    fs.mkdirSync(subfolder, { recursive: true })
    const fd = fs.openSync(join(subfolder, `${index}.bin`), 'w')
    for (let left = Math.floor(bytes / files); left > 0; left -= chunk.length) {
      fs.writeFileSync(fd, randomFillSync(chunk.subarray(0, Math.min(left, chunk.length))))
    }
    fs.closeSync(fd)
  }
  return folder
}

export async function digestOf(folder) {
  const hash = createHash('sha1')
  for (const name of fs.readdirSync(folder, { recursive: true }).sort()) {
    hash.update(name)
    if (!name.endsWith('.bin')) continue
    for await (const chunk of fs.createReadStream(join(folder, name))) hash.update(chunk)
  }
  return hash.digest('hex')
}

export async function timed(work) {
  const startedAt = performance.now()
  const result = await work()
  return { ...result, ms: performance.now() - startedAt }
}

/** From asking for the deal until the host holds everything and its stake is final. */
async function fillSlot({ founder, start }, link) {
  const host = await start(['--subnet-bootstrap', founder.subnet, '--host', '--host-capacity', '10GB'])
  await founder.must({ op: 'add_writer', key: host.address })
  await founder.must({ op: 'transfer', to: host.address, amount: 1_000_000 })
  await host.must({ op: 'sync' })
  const filled = new Promise((resolve, reject) => {
    founder.on('event', (event) => event.type === 'slot_filled' && event.host === host.address && resolve())
    host.exited.then(() => reject(new Error(`The host ended: ${host.stderr}`)))
  })
  const deal = { op: 'hosting_create', link, replicas: 1, duration: '1d', price: 100, hosts: [host.address] }
  return timed(async () => {
    const [{ hosting_id }] = await Promise.all([founder.must(deal), filled])
    return { host, hosting_id }
  })
}

/** On a new node, until the files are on the disk. */
export async function restore({ folder, start }, link, digest) {
  const node = await start()
  const path = join(folder, 'restored')
  const { ms } = await timed(() => node.must({ op: 'restore', link, path }))
  const mb = peakMb(node)
  await node.discard()
  if ((await digestOf(path)) !== digest) throw new Error('The restored folder differs from the original')
  fs.rmSync(path, { recursive: true })
  return { ms, mb }
}

async function replicatePlainly({ folder, bootstrap }, link) {
  const store = join(folder, 'plain')
  const { stdout } = await promisify(execFile)(process.execPath, [PLAIN_REPLICA, store, bootstrap, link])
  fs.rmSync(store, { recursive: true })
  return Number(stdout)
}

/** Rates in MB/s. All three fetch one file from the same publisher, in turn; each figure is a median of the runs. */
export function measureRates({ bytes, runs }) {
  return withSubnet(async (subnet) => {
    const source = makeFolder(join(subnet.folder, 'source'), { files: 1, bytes })
    const digest = await digestOf(source)
    const { link } = await subnet.founder.must({ op: 'publish', path: source })
    fs.rmSync(source, { recursive: true })

    const rate = (ms) => bytes / MB / (ms / 1000)
    const samples = []
    while (samples.length < runs) {
      const plain = rate(await replicatePlainly(subnet, link))
      const restored = await restore(subnet, link, digest)
      const { host, hosting_id, ms } = await fillSlot(subnet, link)
      await subnet.founder.must({ op: 'hosting_cancel', hosting_id })
      await host.discard()
      samples.push({ plain, fill: rate(ms), restore: rate(restored.ms) })
    }
    const middle = (of) => median(samples.map(of))
    return {
      bytes,
      plain_mb_per_s: middle(({ plain }) => plain),
      fill_mb_per_s: middle(({ fill }) => fill),
      restore_mb_per_s: middle(({ restore }) => restore),
      fill_ratio: middle(({ fill, plain }) => fill / plain),
      restore_ratio: middle(({ restore, plain }) => restore / plain),
      samples
    }
  })
}

/** Peak memory in MB through an encrypted publish, two more, a fill, and a restore from the host alone. */
export function measureMemory({ files, bytes }) {
  return withSubnet(async (subnet) => {
    const { founder } = subnet
    const path = makeFolder(join(subnet.folder, 'source'), { files, bytes })
    const publish = () => timed(() => founder.must({ op: 'publish', path, encrypt: true }))
    const { link, ms: publish_ms } = await publish()
    const first_mb = peakMb(founder)
    const { ms: unchanged_ms } = await publish()
    fs.appendFileSync(join(path, '0/0.bin'), 'changed')
    const { ms: changed_ms } = await publish()
    const digest = await digestOf(path)
    fs.rmSync(path, { recursive: true })
    const { host, ms: fill_ms } = await fillSlot(subnet, link)
    const publisher_mb = peakMb(founder)
    await founder.discard()
    const { ms: restore_ms, mb: restorer_mb } = await restore(subnet, link, digest)
    const peaks = { first_mb, publisher_mb, host_mb: peakMb(host), restorer_mb }
    return { files, bytes, ...peaks, publish_ms, unchanged_ms, changed_ms, fill_ms, restore_ms }
  })
}
