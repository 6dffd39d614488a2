// The product's main job, as a user does it. The engine tests and the scripts that try installs share it.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import WebSocket from 'ws'
import { until } from './until.js'

const QUESTION = 'Schneit es in Zürich, 東京 oder İzmir? ❄️🌧'
const TOKEN = 'a-token-for-tests'
const BURST = 600
const FUNDS = 1_000_000

export async function fund(admin, node) {
  await admin.must({ op: 'add_writer', key: node.address })
  await admin.must({ op: 'transfer', to: node.address, amount: FUNDS })
  await until(async () => (await node.tx({ op: 'balance' })).data?.balance === FUNDS)
}

/** Waits until the nodes have one state hash, with nothing unsigned or unsent, and returns it. */
export function oneState(nodes) {
  return until(async () => {
    const all = await Promise.all(nodes.map((node) => node.must({ op: 'stats' })))
    const [{ state_hash }] = all
    const agrees = (stats) => stats.state_hash === state_hash && stats.unsigned_length + stats.outbox === 0
    return all.every(agrees) && state_hash
  })
}

export async function runMarket(oracle, winner) {
  const terms = { question: QUESTION, closes_in: '1h', resolve_by: '2h' }
  const { market_id } = await oracle.must({ op: 'market_create', ...terms })
  await oracle.must({ op: 'market_stake', market_id, side: 'no', amount: 300 })
  await winner.must({ op: 'market_stake', market_id, side: 'yes', amount: 100 })
  await oracle.must({ op: 'market_close', market_id })
  await oracle.must({ op: 'market_resolve', market_id, outcome: 'yes' })
  assert.equal((await winner.must({ op: 'market_claim', market_id })).payout, 400)
  assert.equal((await winner.must({ op: 'market_get', market_id })).question, QUESTION)
}

/** Publishes a folder, and waits until hosts have proved that they hold it. */
export async function hostFolder(sponsor, folder, terms = {}) {
  const files = { 'größe 大小.bin': randomBytes(300_000), 'notes/today.txt': Buffer.from(QUESTION) }
  mkdirSync(join(folder, 'published/notes'), { recursive: true })
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, 'published', name), bytes)

  const { link } = await sponsor.must({ op: 'publish', path: join(folder, 'published'), encrypt: true })
  const deal = { link, duration: '1h', period: 2, price: 1, replicas: 1, ...terms }
  const { hosting_id } = await sponsor.must({ op: 'hosting_create', ...deal })
  await until(async () => (await sponsor.must({ op: 'hosting_get', hosting_id })).stored === deal.replicas)

  async function restoreOn(reader) {
    await reader.must({ op: 'restore', link, path: join(folder, 'restored') })
    for (const [name, bytes] of Object.entries(files)) {
      assert.ok(readFileSync(join(folder, 'restored', name)).equals(bytes), `${name} came back changed`)
    }
  }
  return { hosting_id, restoreOn }
}

async function loadPage({ web }) {
  const response = await fetch(web)
  assert.equal(response.status, 200)
  assert.match(await response.text(), /<script>.{10000}/s)
  const socket = new WebSocket(web.replace('http', 'ws'))
  await once(socket, 'message')
  socket.terminate()
}

async function useBridge({ bridge }) {
  const socket = new WebSocket(bridge)
  const replies = []
  socket.on('message', (data) => replies.push(JSON.parse(data)))
  await once(socket, 'open')
  socket.send(JSON.stringify({ type: 'auth', token: TOKEN }))
  socket.send(
    JSON.stringify({
      type: 'tx',
      id: 1,
      command: {
        op: 'transfer',
        to: '8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c',
        amount: 1
      }
    })
  )
  assert.equal((await until(() => replies.find(({ id }) => id === 1))).status, 'final')

  // More than may be under way, so the bridge must stop reading and go on again.
  const query = JSON.stringify({ type: 'query', id: 2, command: { op: 'balance' } }).padEnd(500)
  for (let sent = 0; sent < BURST; sent++) socket.send(query)
  await until(() => replies.filter(({ id, ok }) => id === 2 && ok).length === BURST)
  socket.terminate()
}

/** `start(args)` gives a running `Program`, on the one network and with its stores under `folder`. */
export async function mainJob(start, folder) {
  const bridge = ['--sc-bridge', '1', '--sc-bridge-port', '0', '--sc-bridge-token', TOKEN]
  const founder = await start(['founder', '--web', '0', '--metrics-port', '0', ...bridge])
  const joining = ['--subnet-bootstrap', founder.subnet]
  const [host, sponsor] = await Promise.all([
    start(['host', '--host', ...joining]),
    start(['sponsor', ...joining])
  ])
  for (const node of [host, sponsor]) await fund(founder, node)

  await runMarket(founder, sponsor)
  await loadPage(founder)
  await useBridge(founder)
  assert.match(await (await fetch(founder.metrics)).text(), /^surety_healthy 1$/m)

  const { restoreOn } = await hostFolder(sponsor, folder)
  assert.equal(await sponsor.stop(), 0)
  await restoreOn(founder)
  assert.equal((await founder.must({ op: 'audit' })).supply, 1_000_000_000)
  assert.deepEqual(await Promise.all([founder.stop(), host.stop()]), [0, 0])
}
