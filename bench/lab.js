// A folder, a DHT on loopback, and the processes of one measurement. All are gone afterwards.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import createTestnet from 'hyperdht/testnet.js'
import { Program } from '../harness/program.js'
import { until } from '../harness/until.js'
import { openDelayedPorts } from './delay.js'
import { startWorker } from './worker.js'
import { SUPPLY } from './workload.js'

export const SURETY = new URL('surety-node.js', import.meta.url)
export const BASELINE = new URL('baseline-node.js', import.meta.url)

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1]
}

export const median = (values) => quantile(values, 0.5)

/** Runs the contenders in turn, `runs` times, so that a slow minute of the machine hits all alike. */
export async function inTurn(runs, ...contenders) {
  const results = contenders.map(() => [])
  for (let run = 0; run < runs; run++) {
    for (const [index, contender] of contenders.entries()) results[index].push(await contender())
  }
  return results
}

/** Looks seldom, so as not to load what is being measured. */
export const waitFor = (check) => until(check, 900_000, 500)

/** A program's highest resident size so far. Only Linux records it; elsewhere this is the present size. */
export function peakMb({ child: { pid } }) {
  const kib =
    process.platform === 'linux'
      ? /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]
      : execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' })
  return (Number(kib) * 1024) / 1e6
}

/** With `links`, that many nodes can be opened, and packets between any two take `roundTripMs` there and back. */
export async function withLab(measure, links) {
  const folder = mkdtempSync(join(tmpdir(), 'surety-bench-'))
  const testnet = await createTestnet(3)
  const dhtBootstrap = [`127.0.0.1:${testnet.bootstrap[0].port}`]
  const delayed = links && (await openDelayedPorts(links.nodes, links.roundTripMs))
  const workers = []
  let stores = 0

  /** Options for a new store. Sidechannels would also connect peers of different subnets, so they do not look. */
  const optionsFor = (more) => ({
    store: join(folder, `store${++stores}`),
    dhtBootstrap,
    sidechannelDiscovery: false,
    ...(delayed && { port: delayed.ports[stores - 1], detours: delayed.detours }),
    ...more
  })

  function worker(module = SURETY) {
    workers.push(startWorker(module))
    return workers.at(-1)
  }

  async function open(more, module) {
    const [node, options] = [worker(module), optionsFor(more)]
    return Object.assign(node, options, await node.call('open', options))
  }

  /** The program itself, on a new store. `discard` stops it and deletes that store. */
  async function program(flags = [], env = {}) {
    const { store } = optionsFor()
    const started = await Program.start([store, '--dht-bootstrap', ...dhtBootstrap, ...flags], { env })
    workers.push(started)
    const discard = () => started.stop().then(() => rmSync(store, { recursive: true }))
    return Object.assign(started, { store, discard })
  }

  /** The first indexer of a new subnet, with its markets open and its accounts funded. */
  async function subnet({ indexers = 1, accounts = 0, module = SURETY } = {}) {
    const first = await open({ supply: SUPPLY }, module)
    const others = []
    while (others.length < indexers - 1) others.push(await open({ subnetBootstrap: first.subnet }, module))
    await first.call(
      'setUp',
      others.map(({ writerKey }) => writerKey)
    )
    await first.call('fund', accounts)
    return Object.assign(first, { others })
  }

  try {
    return await measure({ folder, dhtBootstrap, optionsFor, worker, open, program, subnet })
  } finally {
    await Promise.allSettled(workers.map((each) => each.stop()))
    delayed?.close()
    await testnet.destroy()
    rmSync(folder, { recursive: true, force: true })
  }
}
