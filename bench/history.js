// What a long history costs: an indexer's memory and disk, a new peer's first balance, and starting up.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { PROGRAM } from '../test/support/program.js'
import { inTurn, median, withLab } from './lab.js'

const OPEN_AUTOBASE = fileURLToPath(new URL('open-autobase.js', import.meta.url))
const STAGES = 10

function bytesUnder(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)).size)
  return sizes.reduce((sum, size) => sum + size, 0)
}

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

export function longHistory({ short, long, runs }) {
  return withLab(async ({ subnet, worker, optionsFor }) => {
    const [young, old] = await Promise.all([subnet({ accounts: 1000 }), subnet({ accounts: 1000 })])
    await young.call('stakeRate', short)
    const stages = []
    while (stages.length < STAGES) {
      const rate = await old.call('stakeRate', long / STAGES)
      stages.push({ rate, ...(await old.call('memoryMb')) })
    }

    const firstBalanceMs = (indexer) => async () => {
      const { address, balance } = await indexer.call('stakerBalance')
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

    await old.stop()
    const disk_bytes_per_tx = bytesUnder(old.store) / long
    const starts = await inTurn(
      runs,
      () => startUpMs([PROGRAM, old.store, '--json']),
      () => startUpMs([OPEN_AUTOBASE, join(old.store, 'log'), old.subnet])
    )
    const [start_ms, bare_start_ms] = starts.map(median)
    return { short, long, stages, short_join_ms, long_join_ms, disk_bytes_per_tx, start_ms, bare_start_ms }
  })
}
