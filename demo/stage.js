// The demo's processes, stores and DHT, all on loopback and all gone afterwards.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Corestore from 'corestore'
import DHT from 'hyperdht'
import createTestnet from 'hyperdht/testnet.js'
import Hyperswarm from 'hyperswarm'
import { Program } from '../harness/program.js'

export async function createStage() {
  const folder = mkdtempSync(join(tmpdir(), 'surety-demo-'))
  const testnet = await createTestnet(3)
  const bootstrap = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`)
  const starting = []
  const clients = new Set()

  function startNode(name, ...flags) {
    starting.push(Program.start([join(folder, name), '--dht-bootstrap', bootstrap.join(','), ...flags]))
    return starting.at(-1)
  }

  /** Stock Hypercore and Hyperswarm, with nothing of Surety. Without a key it makes a core. */
  async function openClient(name, key) {
    const store = new Corestore(join(folder, name))
    const core = store.get(key ? { key } : { name })
    await core.ready()
    const swarm = new Hyperswarm({ dht: new DHT({ bootstrap, host: '127.0.0.1', firewalled: false }) })
    swarm.on('connection', (connection) => store.replicate(connection.on('error', () => {})))
    await swarm.join(core.discoveryKey, { server: !key }).flushed()

    const client = {
      core,
      async close() {
        clients.delete(client)
        await swarm.destroy()
        await store.close()
      }
    }
    clients.add(client)
    return client
  }

  async function close() {
    const nodes = await Promise.allSettled(starting)
    await Promise.all([
      ...nodes.map(({ value }) => value?.stop()),
      ...[...clients].map((client) => client.close())
    ])
    await testnet.destroy()
    rmSync(folder, { recursive: true, force: true })
  }

  return { startNode, openClient, close }
}
