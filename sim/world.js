// One simulated subnet, from its founding to the record that the checks read.
import { once } from 'node:events'
import { createServer } from 'node:http'
import createTestnet from 'hyperdht/testnet.js'
import { lengthsOf } from '../dist/contract/ledger/receipts.js'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'
import { Author } from './author.js'
import { readState } from './checks.js'
import { Clients } from './clients.js'
import { Cluster } from './cluster.js'
import { allAnswered, faults, hostHasAnswered, seat } from './faults.js'
import { CHEAT, newDeal, sendWave } from './moves.js'
import { HOST, indexerName } from './schedule.js'
import { eventually, scratchFolder, TIMEOUT_MS } from './support.js'

const FUNDS = 1_000_000
const OPENING_WAVES = 2
const LOOKS_A_STATUS = 30

/** What the runs of one process share, on loopback: a feed, and a DHT that each node leaves as it starts. */
export async function openServices() {
  const testnet = await createTestnet(1)
  const server = createServer((_, response) => response.end('{"price":50}')).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    dhtBootstrap: testnet.bootstrap.map(({ host, port }) => `${host}:${port}`),
    feedOrigin: `http://127.0.0.1:${server.address().port}`,
    close: () => Promise.all([testnet.destroy(), once(server.close(), 'close')])
  }
}

export function createWorld(
  { hasHosting, hasFeeds, keepsRules = false },
  random,
  { dhtBootstrap, feedOrigin, logLevel = 'off', parentFolder }
) {
  const folder = scratchFolder(parentFolder)
  const settings = { dhtBootstrap, logLevel, feedOrigins: hasFeeds ? [feedOrigin] : undefined }
  const cluster = new Cluster({ folder: folder.path, settings })
  const clients = new Clients(cluster, random)
  const author = hasHosting ? new Author(cluster, random.fork('author')) : undefined
  const cheat = { account: clients.accounts[3], server: keyPair(random.fork(CHEAT).bytes()) }
  cluster.network.createSwarm(CHEAT, cheat.server)
  cluster.network.deaf.add(CHEAT)

  async function close() {
    clients.close()
    await Promise.all([cluster.close(), author?.close()]).finally(folder.remove)
  }
  const feed = hasFeeds ? `${feedOrigin}/price` : undefined
  return { cluster, clients, author, cheat, feed, traders: new Map(), keepsRules, random, close }
}

/** Funds the accounts, hands them the admin's role, and seats the indexers. */
export async function found(world, indexers) {
  const { cluster, clients, author, random } = world
  const founder = await cluster.start(indexerName(0))
  const host = author && (await cluster.start(HOST, { host: true }))

  const commands = [...clients.accounts, ...(host ? [host] : [])].flatMap(({ address }) => [
    { op: 'add_writer', key: address },
    { op: 'transfer', to: address, amount: FUNDS }
  ])
  const run = (command) => founder.node.run(command, { timeoutMs: TIMEOUT_MS })
  await Promise.all(commands.map(run))
  await run({ op: 'update_admin', address: clients.accounts[0].address })
  if (author) clients.send(clients.accounts[4], await newDeal(world))

  // With one indexer a batch is cheap, so this is when the markets and deals get going.
  for (let wave = 0; wave < OPENING_WAVES; wave++) {
    await sendWave(world, random.fork(`opening wave ${wave}`))
    await allAnswered(world)
  }
  const names = Array.from({ length: indexers - 1 }, (_, number) => indexerName(number + 1))
  await seat(world, await Promise.all(names.map((name) => cluster.start(name))))
}

/** Ends every fault but a wrong clock, and waits for the subnet to finish its work. */
export async function recover(world) {
  const { cluster } = world
  faults.heal(world)
  cluster.network.lagsMs.clear()
  for (const { name, node } of cluster.machines.values()) if (!node) await cluster.start(name)
  await allAnswered(world)
  await hostHasAnswered(world)
}

/** Timers go on, so the record is of one moment at which nothing was under way. */
export async function recordOf({ cluster, clients }) {
  let record
  let looks = 0
  const look = async () => {
    if (cluster.fault) throw cluster.fault
    // Asking for a status costs a clock poll, so it waits until the streams agree.
    const isLevel = cluster.running.every(({ events }, _, [first]) => events.length === first.events.length)
    if (record && !isLevel && ++looks % LOOKS_A_STATUS !== 0) return false
    const statuses = await Promise.all(cluster.running.map(({ node }) => node.status()))
    const nodes = cluster.running.map(({ name, events }, at) => {
      return { name, hash: statuses[at].state_hash, length: statuses[at].final_length, events: [...events] }
    })
    record = { nodes, answers: [...clients.answers], honestHost: cluster.machines.get(HOST)?.address }
    const isDone = ({ state_hash, unsigned_length, outbox, seq }, at) =>
      state_hash === nodes[0].hash && unsigned_length + outbox === 0 && nodes[at].events.at(-1)?.seq === seq
    if (!statuses.every(isDone)) return false

    const node = cluster.foremost
    record.state = await readState(node)
    return (await node.view(lengthsOf)).events === statuses[0].seq
  }

  const isQuiet = await eventually(look)
  return { ...record, state: record.state ?? (await readState(cluster.foremost)), isQuiet }
}
