import { createHash } from 'node:crypto'
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs'
import fsp from 'node:fs/promises'
import { dirname, join } from 'node:path'
import Corestore from 'corestore'
import Hyperdrive from 'hyperdrive'
import Hyperswarm from 'hyperswarm'
import { onTestFinished, vi } from 'vitest'
import { tempFolder } from '../support/peers.ts'

/** Counts what restores write, and is full after `roomBytes`. */
export function limitedDisk(roomBytes) {
  const disk = { roomBytes, writtenBytes: 0 }
  const { open } = fsp
  const spy = vi.spyOn(fsp, 'open').mockImplementation(async (...args) => {
    const handle = await open(...args)
    const writev = handle.writev.bind(handle)
    handle.writev = async (chunks, position) => {
      const freeBytes = disk.roomBytes - disk.writtenBytes
      if (freeBytes <= 0) throw Object.assign(new Error('no space left'), { code: 'ENOSPC' })
      const result = await writev([Buffer.concat(chunks).subarray(0, freeBytes)], position)
      disk.writtenBytes += result.bytesWritten
      return result
    }
    return handle
  })
  onTestFinished(() => spy.mockRestore())
  return disk
}

/** Writes `{ name: contents }` into a folder, a new one unless given. */
export function folderWith(files, folder = tempFolder()) {
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), contents)
  }
  return folder
}

/** Everything in a folder, in a form to compare: short files by their text, long ones by their hash. */
export function treeOf(folder, prefix = '', tree = {}) {
  const names = readdirSync(join(folder, prefix))
  if (names.length === 0 && prefix) tree[prefix] = 'empty folder'
  for (const name of names) {
    const file = join(folder, prefix, name)
    const stat = lstatSync(file)
    if (stat.isDirectory()) treeOf(folder, `${prefix}${name}/`, tree)
    else if (stat.isSymbolicLink()) tree[prefix + name] = `-> ${readlinkSync(file)}`
    else {
      const bytes = readFileSync(file)
      const contents = bytes.length < 100 ? String(bytes) : createHash('sha256').update(bytes).digest('hex')
      tree[prefix + name] = contents + (stat.mode & 0o100 ? ' (executable)' : '')
    }
  }
  return tree
}

/** Whether any file under the folder holds this text. */
export function holds(folder, text) {
  return readdirSync(folder, { recursive: true }).some((name) => {
    try {
      return lstatSync(join(folder, name)).isFile() && readFileSync(join(folder, name)).includes(text)
    } catch (error) {
      if (error.code === 'ENOENT') return false // a running store replaces its files
      throw error
    }
  })
}

/** Plain Corestore and Hyperswarm, as any other program would use them. */
export function outsider(network) {
  const store = new Corestore(tempFolder())
  const swarm = new Hyperswarm({ dht: network.testnet.createNode() })
  swarm.on('connection', (connection) => store.replicate(connection))
  const leave = () => swarm.destroy()
  onTestFinished(() => leave().then(() => store.close()))

  async function serve(core) {
    await core.ready()
    await swarm.join(core.discoveryKey).flushed()
    return core
  }

  /** Fetches both cores of a drive as far as they go now, without its secret, and follows them no further. */
  async function copy(link) {
    const index = await serve(store.get({ key: link.split('#')[0], allowFork: false }))
    await index.get(0)
    const blobs = store.get({ key: Hyperdrive.getContentKey(index.manifest, index.key), allowFork: false })
    await blobs.get(0)
    for (const core of [index, blobs]) await core.download({ start: 0, end: core.length }).done()
    return { index, blobs }
  }

  return { store, serve, copy, leave, drive: (key) => serve(new Hyperdrive(store.session(), key)) }
}
