// What challenges cost, and whether many slots and many users stay sound.
import { join } from 'node:path'
import Corestore from 'corestore'
import { median, waitFor, withLab } from './lab.js'

const AUTHOR = new URL('author.js', import.meta.url)
const CROWD = new URL('crowd.js', import.meta.url)

async function openHost({ open }, admin) {
  const host = await open({ subnetBootstrap: admin.subnet, host: true })
  await admin.call('tx', { op: 'transfer', to: host.address, amount: 1e9 })
  return host
}

async function openAuthor({ worker, optionsFor }) {
  const author = worker(AUTHOR)
  await author.call('open', optionsFor())
  return author
}

const slotsOf = async (node, hosting_id) =>
  (await node.call('query', { op: 'hosting_get', hosting_id })).slots

async function recordOf(node, hosts) {
  const records = await Promise.all(
    hosts.map(({ address }) => node.call('query', { op: 'host_get', address }))
  )
  const total = (name) => records.reduce((sum, record) => sum + record[name], 0)
  return { slots: total('slots'), passed: total('passes'), proved: total('proofs'), missed: total('misses') }
}

/** The time that the attestor takes to fetch and verify a challenge's samples, as its verdicts record it. */
export function challengeCost({ smallBytes, largeBytes, challenges }) {
  return withLab(async (lab) => {
    const [admin, author] = await Promise.all([lab.subnet(), openAuthor(lab)])
    const ids = []
    for (const bytes of [largeBytes, smallBytes]) {
      const [host, link] = await Promise.all([openHost(lab, admin), author.call('write', bytes)])
      const terms = { duration: '1h', period: 1, price: 1, replicas: 1, hosts: [host.address] }
      const { hosting_id } = await admin.call('tx', { op: 'hosting_create', link, ...terms })
      await waitFor(async () => (await slotsOf(admin, hosting_id))[0].state === 'stored')
      ids.push(hosting_id)
    }

    // Only the latest challenges count, when both deals are running and nothing is being downloaded.
    const slots = await waitFor(async () => {
      const both = await Promise.all(ids.map(async (id) => (await slotsOf(admin, id))[0]))
      return both[1].passed > challenges + 1 && both
    })
    const [large_ms, small_ms] = slots.map(({ recent }) =>
      median(recent.slice(-challenges).map((mark) => mark.latency_ms))
    )
    return { small_bytes: smallBytes, large_bytes: largeBytes, small_ms, large_ms }
  })
}

/** What the indexers appended, and the views that Autobase made of it. It stops the indexer, to read its store. */
async function storedBytes(indexer, writerKeys) {
  await indexer.stop()
  const store = new Corestore(join(indexer.store, 'log'))
  const bytes = { log: 0, views: 0 }
  for await (const discoveryKey of store.list()) {
    const core = store.get({ discoveryKey })
    await core.ready()
    bytes[writerKeys.includes(core.key.toString('hex')) ? 'log' : 'views'] += core.byteLength
  }
  await store.close()
  return bytes
}

/** All that three attestors log from the deals' creation to their end, over the challenges that were settled. */
export function logGrowth({ deals, periods, periodSeconds }) {
  return withLab(async (lab) => {
    const [admin, author] = await Promise.all([lab.subnet({ indexers: 3 }), openAuthor(lab)])
    const hosts = await Promise.all([1, 2, 3].map(() => openHost(lab, admin)))
    const terms = {
      link: await author.call('write', 65_536),
      price: 1,
      period: periodSeconds,
      duration: periods * periodSeconds
    }
    const writerKeys = [admin, ...admin.others].map(({ writerKey }) => writerKey)
    const last = admin.others.at(-1)
    const before = await storedBytes(last, writerKeys)
    await lab.open({ store: last.store })

    for (let made = 0; made < deals; made++) await admin.call('tx', { op: 'hosting_create', ...terms })
    const ended = async () => (await admin.call('query', { op: 'hosting_list', state: 'ended' })).items
    await waitFor(async () => (await ended()).length === deals)

    const { passed, proved, missed } = await recordOf(admin, hosts)
    const after = await storedBytes(admin, writerKeys)
    const [log, views] = [after.log - before.log, after.views - before.views]
    const challenges = passed + proved + missed
    return { slots: 3 * deals, challenges, log_bytes: log / challenges, view_bytes: views / challenges }
  })
}

/** An hour is compressed into `periodSeconds`. It runs until every slot has been judged `rounds` times. */
export function manySlots({ indexers, hosts: hostCount, deals, periodSeconds, rounds }) {
  return withLab(async (lab) => {
    const [admin, author] = await Promise.all([lab.subnet({ indexers }), openAuthor(lab)])
    const hosts = await Promise.all(Array.from({ length: hostCount }, () => openHost(lab, admin)))
    const terms = { duration: 1000 * periodSeconds, period: periodSeconds, price: 1, replicas: hostCount }
    const ids = []
    while (ids.length < deals) {
      const links = await Promise.all(
        Array.from({ length: Math.min(20, deals - ids.length) }, () => author.call('write', 32_768, 1024))
      )
      const created = await Promise.all(
        links.map((link) => admin.call('tx', { op: 'hosting_create', link, ...terms }))
      )
      ids.push(...created.map(({ hosting_id }) => hosting_id))
    }

    const judged = ({ passed, proved, missed }) => passed + proved + missed
    for (const id of ids)
      await waitFor(async () => (await slotsOf(admin, id)).every((slot) => judged(slot) >= rounds))
    return { ...(await recordOf(admin, hosts)), period_seconds: periodSeconds }
  })
}

/** Every user is a whole peer with a store and a swarm of its own, though they share a few processes. */
export function manyUsers({ users, stakesEach, processes }) {
  return withLab(async ({ subnet, worker, optionsFor }) => {
    const admin = await subnet()
    const crowds = Array.from({ length: processes }, () => worker(CROWD))
    const optionsOfCrowd = () =>
      Array.from({ length: users / processes }, () =>
        optionsFor({ subnetBootstrap: admin.subnet, light: true })
      )
    const addresses = (await Promise.all(crowds.map((crowd) => crowd.call('open', optionsOfCrowd())))).flat()
    await Promise.all(addresses.map((to) => admin.call('tx', { op: 'transfer', to, amount: 1000 })))
    await waitFor(async () => (await admin.call('query', { op: 'stats' })).subnet_peers >= users)
    await Promise.all(crowds.map((crowd) => crowd.call('awaitFunds')))

    const [startMs, startCpuMs] = [performance.now(), await admin.call('cpuMs')]
    const finals = await Promise.all(crowds.map((crowd) => crowd.call('stake', stakesEach)))
    const [took_ms, indexer_cpu_ms] = [performance.now() - startMs, (await admin.call('cpuMs')) - startCpuMs]
    const final = finals.reduce((a, b) => a + b)
    const { total_pool } = await admin.call('query', { op: 'market_get', market_id: '1' })
    return { users, sent: users * stakesEach, final, pooled: total_pool, took_ms, indexer_cpu_ms }
  })
}
