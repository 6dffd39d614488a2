// One simulated subnet, from its founding to the record that the checks read.
import { once } from 'node:events'
import { createServer } from 'node:http'
import createTestnet from 'hyperdht/testnet.js'
import { lengthsOf } from '../dist/contract/ledger/receipts.js'
import { RULES_VERSION } from '../dist/contract/limits.js'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'
import { Author } from './author.js'
import { readState } from './checks.js'
import { Clients } from './clients.js'
import { Cluster } from './cluster.js'
import { decree, faults, seat } from './faults.js'
import { copyGrownStore } from './grown.js'
import { CHEAT, newDeal, sendWave } from './moves.js'
import { longPaths } from './paths.js'
import { HOST, indexerName, SPONSOR, USER } from './schedule.js'
import { Sponsor } from './sponsor.js'
import { eventually, scratchFolder, TIMEOUT_MS } from './support.js'
import { Vault } from './vault.js'
import { allAnswered, hostHasAnswered } from './waits.js'

const FUNDS = 1_000_000
const GROWN_TIMEOUT_MS = 600_000
/** So small that light peers keep dropping what they had. */
const CACHE_BYTES = 200_000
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
  {
    hasHosting,
    hasVault,
    hasFeeds,
    isGrown,
    isFarApart,
    isLight,
    dropsOldViews,
    rules = 'old',
    keepsRules = false
  },
  random,
  { dhtBootstrap, feedOrigin, logLevel = 'off', parentFolder }
) {
  const folder = scratchFolder(parentFolder)
  const settings = { dhtBootstrap, logLevel, feedOrigins: hasFeeds ? [feedOrigin] : undefined }
  const variation = {
    foundingRules: rules === 'new' ? undefined : 1,
    oldViewGraceMs: dropsOldViews ? 0 : undefined,
    cacheBytes: CACHE_BYTES
  }
  const timeoutMs = isGrown ? GROWN_TIMEOUT_MS : TIMEOUT_MS
  const cluster = new Cluster({ folder: folder.path, settings, variation, timeoutMs })
  if (isFarApart) cluster.network.pathOf = longPaths(random.fork('paths'))
  const clients = new Clients(cluster, random)
  const author = hasHosting ? new Author(cluster, random.fork('author')) : undefined
  const sponsor = hasHosting && !keepsRules ? new Sponsor(cluster, random.fork('sponsor')) : undefined
  const vault = hasVault ? new Vault(cluster, random.fork('vault')) : undefined
  const cheat = { account: clients.accounts[3], server: keyPair(random.fork(CHEAT).bytes()) }
  cluster.network.createSwarm(CHEAT, cheat.server)
  cluster.network.deaf.add(CHEAT)

  async function close() {
    clients.close()
    await Promise.all([cluster.close(), author?.close(), sponsor?.close(), vault?.close()]).finally(
      folder.remove
    )
  }
  const feed = hasFeeds ? `${feedOrigin}/price` : undefined
  const notes = { dhtBootstrap, traders: new Map(), outages: [] }
  return {
    cluster,
    clients,
    author,
    sponsor,
    vault,
    cheat,
    feed,
    ...notes,
    isGrown,
    isLight,
    rules,
    keepsRules,
    random,
    close
  }
}

export function activateRules(world) {
  const commands = () => [{ op: 'activate_rules', version: RULES_VERSION }]
  return decree(world, 'the rules were the latest', ({ rules }) => rules === RULES_VERSION, commands)
}

/** Funds the accounts, hands them the admin's role, and seats the indexers. */
export async function found(world, indexers) {
  const { cluster, clients, author, sponsor, vault, random } = world
  if (world.isGrown)
    cluster.firstSeq = await copyGrownStore(cluster.folderOf(indexerName(0)), world.dhtBootstrap)
  const founder = await cluster.start(indexerName(0))
  const machines = [
    author && (await cluster.start(HOST, { host: true, light: world.isLight })),
    await sponsor?.start({ light: world.isLight }),
    world.isLight && (await cluster.start(USER, { light: true })),
    ...((await vault?.start()) ?? [])
  ]

  const commands = [...clients.accounts, ...machines.filter(Boolean)].flatMap(({ address }) => [
    { op: 'add_writer', key: address },
    { op: 'transfer', to: address, amount: FUNDS }
  ])
  const run = (command) => founder.node.run(command, { timeoutMs: TIMEOUT_MS })
  await Promise.all(commands.map(run))
  await run({ op: 'update_admin', address: clients.accounts[0].address })
  if (author) clients.send(clients.accounts[4], await newDeal(world))
  if (sponsor) {
    await cluster.expect(
      'the sponsor had its funds',
      async () => (await cluster.machines.get(SPONSOR).node.query({ op: 'balance' })).balance
    )
    await sponsor.publish()
    await cluster.expect("the sponsor's deal was safe", () => sponsor.settle())
  }
  await vault?.create()

  // With one indexer a batch is cheap, so this is when the markets and deals get going.
  for (let wave = 0; wave < OPENING_WAVES; wave++) {
    await sendWave(world, random.fork(`opening wave ${wave}`))
    await allAnswered(world)
    if (world.rules === 'upgraded') await activateRules(world)
    await sponsor?.settle()
    await sponsor?.testPromises(`opening wave ${wave + 1}`)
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
export async function recordOf({ cluster, clients, sponsor, vault, outages }) {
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
    record = {
      nodes,
      answers: [...clients.answers],
      honestHost: cluster.machines.get(HOST)?.address,
      firstSeq: cluster.firstSeq,
      restores: [sponsor, vault].flatMap((each) => each?.restores ?? []),
      outages
    }
    const isDone = ({ state_hash, unsigned_length, outbox, seq }, at) =>
      state_hash === nodes[0].hash && unsigned_length + outbox === 0 && nodes[at].events.at(-1)?.seq === seq
    if (!statuses.every(isDone)) return false

    const node = cluster.foremost
    record.state = await readState(node)
    return (await node.view(lengthsOf)).events === statuses[0].seq
  }

  const isQuiet = await eventually(look, cluster.timeoutMs)
  return { ...record, state: record.state ?? (await readState(cluster.foremost)), isQuiet }
}
