// What a long history costs: an indexer's memory and disk, a new peer's first balance, and starting up.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { bytesUnder } from '../harness/grown.js'
import { PROGRAM } from '../harness/program.js'
import { inTurn, median, peakMb, withLab } from './lab.js'
import { ACCOUNTS, SUPPLY } from './workload.js'

const OPEN_AUTOBASE = fileURLToPath(new URL('open-autobase.js', import.meta.url))
/** As in the systemd unit of docs/operations.md. */
const SERVICE_ENV = { MALLOC_ARENA_MAX: '1' }
const STAGES = 10

/** From spawning the process until its first line. */
async function startUpMs(args) {
  const startMs = performance.now()
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] })
  const exited = once(child, 'exit')
  await Promise.race([once(child.stdout, 'data'), exited])
  const tookMs = performance.now() - startMs
  child.stdin.end()
  if ((await exited)[0] !== 0) throw new Error(`${args[0]} failed`)
  return tookMs
}

/** The indexer is the program, and the stakes come from a peer, so that its memory is its own. */
export async function subnetWithHistory({ program, open }, stakes, stageCount, flags = []) {
  const indexer = await program(['--supply', String(SUPPLY), ...flags], SERVICE_ENV)
  const load = await open({ subnetBootstrap: indexer.subnet })
  await indexer.must({ op: 'set_auto_add_writers', enabled: 1 })
  await indexer.must({ op: 'transfer', to: load.address, amount: SUPPLY })
  await load.call('openMarkets')
  await load.call('fund', ACCOUNTS)

  const stages = []
  while (stages.length < stageCount) {
    const rate = await load.call('stakeRate', stakes / stageCount)
    stages.push({ rate, peak_mb: peakMb(indexer) })
  }
  const staker = await load.call('stakerBalance')
  await load.stop()
  return { indexer, stages, staker }
}

export function longHistory({ short, long, runs }) {
  return withLab(async (lab) => {
    const { worker, optionsFor } = lab
    const [young, old] = await Promise.all([
      subnetWithHistory(lab, short, 1),
      subnetWithHistory(lab, long, STAGES)
    ])

    const firstBalanceMs =
      ({ indexer, staker: { address, balance } }) =>
      async () => {
        const peer = worker()
        const tookMs = await peer.call(
          'firstBalanceMs',
          optionsFor({ subnetBootstrap: indexer.subnet }),
          address,
          balance
        )
        await peer.stop()
        return tookMs
      }
    const [short_join_ms, long_join_ms] = (
      await inTurn(runs, firstBalanceMs(young), firstBalanceMs(old))
    ).map(median)

    const { stages, indexer } = old
    await indexer.stop()
    const disk_bytes_per_tx = bytesUnder(indexer.store) / long
    const starts = await inTurn(
      runs,
      () => startUpMs([PROGRAM, indexer.store, '--json']),
      () => startUpMs([OPEN_AUTOBASE, join(indexer.store, 'log'), indexer.subnet])
    )
    const [start_ms, bare_start_ms] = starts.map(median)
    return { short, long, stages, short_join_ms, long_join_ms, disk_bytes_per_tx, start_ms, bare_start_ms }
  })
}
