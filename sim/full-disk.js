// Fills the disk under a subnet's only indexer, which has no peer to fetch anything back from.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import createTestnet from 'hyperdht/testnet.js'
import { within } from '../dist/protocol/async/waiting.js'
import { PROGRAM } from '../harness/program.js'
import { Payer, requireEachPaidOnce } from './payer.js'
import { readFlags, scratchFolder, TIMEOUT_MS, Violation } from './support.js'

const MAX_PAYMENTS = 2000
const MEMO_LENGTH = 200
/** In a mount namespace of its own, a mount needs no privilege, and ends with the process. */
const UNSHARE = ['--map-root-user', '--mount']
const TMPFS = ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs']

const { room, mount } = readFlags('node sim/full-disk.js', {
  room: { min: 1, default: 200, help: 'KiB that the node may write before the disk is full' },
  mount: { min: 0, default: 1, help: '0 limits the size of files, even where a tmpfs can be mounted' }
})

/** Each gives the options to start the node with, and a way to make room again. */
const shortages = {
  'a full tmpfs'(disk) {
    const ballast = join(disk, 'ballast')
    const { bavail, bsize } = statfsSync(disk)
    writeFileSync(ballast, Buffer.alloc(Math.max(0, bavail * bsize - room * 1024)))
    return { end: () => rmSync(ballast) }
  },
  'a file size limit'() {
    // The shell counts in blocks of 512 bytes.
    const command = ['sh', '-c', `ulimit -f ${room * 2} && exec "$@"`, 'sh', process.execPath, PROGRAM]
    return { options: { command }, end() {} }
  }
}

/** What the node said as it stopped. */
async function payUntilStopped(payer, options) {
  try {
    await payer.start(options)
  } catch (error) {
    return error.message
  }
  const { program } = payer
  let result
  do {
    if (payer.payments.length > MAX_PAYMENTS) throw new Error('The disk never filled.')
    result = await payer.pay({ padding: MEMO_LENGTH }).catch(() => ({}))
  } while (result.status === 'final')

  const said = `${result.message ?? ''}\n${program.stderr}`.trim()
  const code = await within(TIMEOUT_MS, program.exited)
  if (code === 1) return said
  const end = code === undefined ? 'ran on' : `ended with ${code}`
  throw new Violation(
    'a clear stop',
    `after ${payer.payments.length} payments the node ${end}, and said: ${said}`
  )
}

async function run(disk, kind) {
  const { bootstrap } = await createTestnet(1)
  const payer = new Payer('node', [join(disk, 'store'), '--dht-bootstrap', `127.0.0.1:${bootstrap[0].port}`])
  process.on('exit', () => payer.program?.child.kill('SIGKILL'))
  await payer.start()
  await payer.pay()
  await payer.program.stop()

  const shortage = shortages[kind](disk)
  const said = await payUntilStopped(payer, shortage.options)
  if (!/is full\. Free some space/.test(said)) throw new Violation('a clear stop', `the node said: ${said}`)
  shortage.end()

  await payer.start()
  await payer.requireRemembered()
  await payer.repeatUnanswered()
  await payer.pay()
  const payments = await requireEachPaidOnce([payer])
  return `Under ${kind} the node said: ${said.trim()}\nWith room again, all ${payments} payments took effect once each.`
}

// The disk is set when this file has started itself again inside the namespace.
const mounted = process.env.SIM_DISK
const folder = mounted ? undefined : scratchFolder()
const disk = mounted ?? join(folder.path, 'disk')
process.on('exit', () => folder?.remove())
mkdirSync(disk, { recursive: true })

if (!mounted && mount > 0 && spawnSync('unshare', [...UNSHARE, 'mount', ...TMPFS, disk]).status === 0) {
  const again = [process.execPath, fileURLToPath(import.meta.url), ...process.argv.slice(2)]
  const env = { ...process.env, SIM_DISK: disk }
  process.exit(spawnSync('unshare', [...UNSHARE, ...again], { env, stdio: 'inherit' }).status ?? 1)
}

try {
  if (mounted) execFileSync('mount', [...TMPFS, disk])
  console.log(await run(disk, mounted ? 'a full tmpfs' : 'a file size limit'))
  process.exit(0)
} catch (error) {
  console.log(`FAILED: ${error instanceof Violation ? error.message : error.stack}`)
  process.exit(1)
}
