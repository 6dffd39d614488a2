// The publisher against restic, at restic's job. Both encrypt, and both run as a command that starts and ends.
import { execFile } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { PROGRAM, Program } from '../harness/program.js'
import { makeFolder } from './data.js'
import { inTurn, median, withLab } from './lab.js'

const SMALL_FILE_BYTES = 4000

/** The shell's `times` ends with the processor time of its children: user, then system. */
async function timed(command, env = {}) {
  const startedAt = performance.now()
  const shell = ['-c', '"$@" && times >&2', 'sh', ...command]
  const { stdout, stderr } = await promisify(execFile)('sh', shell, { env: { ...process.env, ...env } })
  const ms = performance.now() - startedAt
  const spent = [...stderr.matchAll(/(\d+)m([\d.]+)s/g)].slice(-2)
  const cpu_ms = spent.reduce((sum, [, minutes, seconds]) => sum + (minutes * 60 + Number(seconds)) * 1000, 0)
  return { ms, cpu_ms, last: stdout.trim().split('\n').at(-1) }
}

/** Each makes an empty store in `store`, and gives what backs `source` up into it. */
const TOOLS = {
  async surety({ dhtBootstrap }, store, source) {
    await (await Program.start([store, '--dht-bootstrap', ...dhtBootstrap])).stop()
    const flags = ['--store', store, '--dht-bootstrap', ...dhtBootstrap]
    const run = (op) => timed([process.execPath, PROGRAM, 'tx', JSON.stringify(op), ...flags])
    return async () => {
      const { last, ...times } = await run({ op: 'publish', path: source, encrypt: true })
      return { ...times, added_bytes: JSON.parse(last).data.added_bytes }
    }
  },

  async restic(_, store, source) {
    const env = { RESTIC_PASSWORD: 'benchmark', RESTIC_CACHE_DIR: join(store, 'cache') }
    const run = (...words) => timed(['restic', '--repo', join(store, 'repository'), ...words], env)
    await run('init')
    return async () => {
      const { last, ...times } = await run('backup', '--json', '--quiet', source)
      return { ...times, added_bytes: JSON.parse(last).data_added }
    }
  }
}

/** A system may drop idle files from its cache, and only the next tool would pay for that. */
function bringIntoCache(folder) {
  for (const name of fs.readdirSync(folder, { recursive: true })) {
    if (name.endsWith('.bin')) fs.readFileSync(join(folder, name))
  }
}

function insertBytes(file) {
  const bytes = fs.readFileSync(file)
  const at = Math.floor(bytes.length / 3)
  fs.writeFileSync(file, Buffer.concat([bytes.subarray(0, at), Buffer.from('inserted'), bytes.subarray(at)]))
}

/** Medians of the runs. Each run starts from an empty store, with the files in the system's cache. */
export function againstRestic({ smallFiles, largeBytes, runs }) {
  return withLab(async (lab) => {
    const [source, store] = [join(lab.folder, 'source'), join(lab.folder, 'store')]
    makeFolder(join(source, 'small'), { files: smallFiles, bytes: smallFiles * SMALL_FILE_BYTES })
    makeFolder(join(source, 'large'), { files: 5, bytes: 5 * largeBytes })
    const contenders = Object.values(TOOLS).map((prepare) => async () => {
      // Or the disk would still be busy with what the last one wrote.
      await timed(['sync'])
      const backUp = await prepare(lab, store, source)
      bringIntoCache(source)
      const [first, unchanged] = [await backUp(), await backUp()]
      insertBytes(join(source, 'large/0/0.bin'))
      const inserted = await backUp()
      fs.rmSync(store, { recursive: true })
      return { first, unchanged, inserted }
    })
    const mapValues = (object, of) => Object.fromEntries(Object.keys(object).map((key) => [key, of(key)]))
    const [surety, restic] = (await inTurn(runs, ...contenders)).map((samples) =>
      mapValues(samples[0], (step) =>
        mapValues(samples[0][step], (figure) => median(samples.map((sample) => sample[step][figure])))
      )
    )
    return { smallFiles, largeBytes, surety, restic }
  })
}
