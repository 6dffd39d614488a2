// Installs the package as users do, in folders outside the checkout, and puts each install to work.
//   node scripts/check-package.js                 the tarball, installed locally, on this Node
//   node scripts/check-package.js --all           also -g, git URLs (of HEAD), a fresh clone and the newest Node
//   node scripts/check-package.js git-global …    only the ways that are named
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { parseArgs, promisify } from 'node:util'
import createTestnet from 'hyperdht/testnet.js'
import { mainJob } from '../harness/job.js'
import { BARE, Program } from '../harness/program.js'
import { TO_TEST } from './install.js'
import { lockedVersions } from './pin.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const manifest = JSON.parse(readFileSync(join(root, 'package.json')))
const work = mkdtempSync(join(tmpdir(), 'surety-package-'))
const testnet = await createTestnet(3)
const dht = testnet.bootstrap.map(({ host, port }) => `${host}:${port}`).join()

const CONSUMER = `
import { type Command, openPeer, type Peer, SuretyError } from 'surety'

const peer: Peer = await openPeer({ store: 'typed', dhtBootstrap: ['${dht}'], hostCapacity: '1GB' })
const create: Command<'market_create'> = { op: 'market_create', question: 'Rain?', closes_in: '1h', resolve_by: 7200 }
const created = await peer.tx(create)
if (created.status === 'pending') throw new Error('The market is still pending.')
const id: string = created.data.market_id
const pool: number = (await peer.query({ op: 'market_get', market_id: id })).total_pool
const refusal = await peer.tx({ op: 'market_claim', market_id: id }).catch((error: unknown) => error)
await peer.close()
if (pool !== 0 || !(refusal instanceof SuretyError)) throw new Error('The library gave a wrong answer.')

export async function mistakes() {
  // @ts-expect-error: no such option
  await openPeer({ hostCapacty: '1GB' })
  // @ts-expect-error: no such op
  await peer.tx({ op: 'market_make' })
  // @ts-expect-error: no such field
  await peer.tx({ op: 'transfer', to: id, amount: 1, note: '' })
  // @ts-expect-error: a field is missing
  await peer.tx({ op: 'hosting_create', duration: '1h' })
  // @ts-expect-error: a field has the wrong type
  await peer.tx({ op: 'market_stake', market_id: id, side: 'yes', amount: true })
  // @ts-expect-error: not a query
  await peer.query({ op: 'transfer', to: id, amount: 1 })
  // @ts-expect-error: no such field in the result
  return (await peer.query({ op: 'balance' })).credits
}
`

async function run(cwd, file, args, env = {}) {
  try {
    return (await promisify(execFile)(file, args, { cwd, env: { ...process.env, ...env } })).stdout.trim()
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

async function step(title, action) {
  const startMs = Date.now()
  const result = await action()
  console.log(`ok  ${title} (${Math.round((Date.now() - startMs) / 1000)} s)`)
  return result
}

function newProject() {
  const folder = mkdtempSync(join(work, 'project-'))
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  return folder
}

async function projectWith(...packages) {
  const folder = newProject()
  await run(folder, 'npm', ['install', '--prefer-offline', ...packages])
  return folder
}

async function installLocally(spec) {
  const project = await projectWith(spec)
  return { project, bin: join(project, 'node_modules/.bin/surety'), tree: project }
}

async function installGlobally(spec, ...flags) {
  const prefix = newProject()
  await run(work, 'npm', ['install', '--prefer-offline', '--global', '--prefix', prefix, ...flags, spec])
  return { bin: join(prefix, 'bin/surety'), tree: join(prefix, 'lib/node_modules/surety') }
}

let packing
function tarball() {
  packing ??= run(root, 'npm', ['pack', '--silent', '--pack-destination', work]).then((name) =>
    join(work, name)
  )
  return packing
}

const gitUrl = `git+${pathToFileURL(root)}#${await run(root, 'git', ['rev-parse', 'HEAD'])}`

const INSTALLS = {
  tarball: async () => installLocally(await tarball()),
  'tarball-global': async () => installGlobally(await tarball()),
  git: () => installLocally(gitUrl),
  // Without the flag, npm links the prefix to the clone that it builds in, and then deletes that clone.
  'git-global': () => installGlobally(gitUrl, '--install-links')
}

/** A second copy of Hypercore would lack our mends, and a newer fs-native-extensions crashes Node 20. */
async function checkPins({ tree }) {
  const installed = JSON.parse(await run(tree, 'npm', ['query', '*']))
  const seconds = []
  const locked = Object.entries(lockedVersions(seconds))
  assert.deepEqual(
    installed
      .filter(({ location, name }) => location !== '' && name !== manifest.name)
      .map(({ name, version }) => `${name}@${version}`)
      .sort(),
    [...locked, ...seconds].map(([name, version]) => `${name}@${version}`).sort()
  )
}

async function checkSecondCopy({ bin, tree }) {
  const nested = join(tree, 'node_modules/corestore/node_modules')
  cpSync(join(tree, 'node_modules/hypercore'), join(nested, 'hypercore'), { recursive: true })
  const starting = Program.start(['--dht-bootstrap', dht], { command: [bin], cwd: newProject() })
  await assert.rejects(
    starting.then((program) => program.stop()),
    /second copy of hypercore/
  )
  rmSync(nested, { recursive: true })
}

async function checkJob(command, env) {
  const cwd = newProject()
  const running = []
  async function start(args) {
    const program = await Program.start([...args, '--dht-bootstrap', dht], { command, cwd, env })
    running.push(program)
    return program
  }
  await mainJob(start, cwd).finally(() => Promise.all(running.map((program) => program.stop('SIGKILL'))))
}

async function checkLibrary({ project }, node) {
  const compilerOptions = { strict: true, module: 'NodeNext', target: 'ES2022', lib: ['ES2022'], types: [] }
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['consumer.ts'] }))
  writeFileSync(join(project, 'consumer.ts'), CONSUMER)
  await run(project, join(root, 'node_modules/.bin/tsc'), [])
  await run(project, node, ['consumer.js'])
}

/** Pear 2 loads only what drive-bundler finds by reading the source, and loads it under pear:// URLs. */
async function checkPearBundle({ project }) {
  const tools = await projectWith('drive-bundler@2.6.0', 'localdrive@2')
  const [Bundler, Localdrive] = ['drive-bundler', 'localdrive'].map(createRequire(join(tools, 'index.js')))
  const options = {
    cwd: tools,
    mount: 'pear://dev',
    entrypoint: '/node_modules/surety/dist/bare.js'
  }
  const bundle = join(tools, 'bundle.json')
  writeFileSync(bundle, JSON.stringify(await Bundler.bundle(new Localdrive(project), options)))
  await checkJob([BARE, join(root, 'test/engines/pear-run.cjs'), bundle])
}

/** `npm start` alone, then `npm test` alone, then `npm start` again. */
async function checkFreshClone() {
  const clone = join(work, 'clone')
  await run(work, 'git', ['clone', '--quiet', root, clone])
  const env = { npm_config_cache: join(work, 'cache') }
  const installedTools = () => TO_TEST.filter((name) => existsSync(join(clone, 'node_modules', name)))

  async function start() {
    const options = { command: ['npm', 'start', '--silent', '--'], cwd: clone, env }
    // A line on stdout that is not JSON makes this throw.
    const program = await Program.start(['--dht-bootstrap', dht], options)
    try {
      assert.equal((await fetch(program.web)).status, 200)
      await program.must({ op: 'transfer', to: '11'.repeat(32), amount: 1 })
    } finally {
      program.child.stdin.end()
    }
    assert.equal(await program.exited, 0)
    return program.stderr
  }

  await step('clone: `npm start` with an empty cache installs no tool for tests', async () => {
    await start()
    assert.deepEqual(installedTools(), [])
  })
  await step('clone: `npm test` installs the rest', async () => {
    await run(clone, 'npm', ['test', '--', 'test/sidechannel/program'], env)
    assert.deepEqual(installedTools(), TO_TEST)
  })
  await step('clone: `npm start` then has nothing to do', async () => {
    assert.doesNotMatch(await start(), /Installing|Building/)
    assert.equal(await run(clone, 'git', ['status', '--porcelain']), '')
  })
}

async function checkInstall(way, nodes) {
  const install = await step(`${way}: installs`, INSTALLS[way])
  await step(`${way}: every package has its locked version, once`, () => checkPins(install))
  await step(`${way}: a second Hypercore is refused`, () => checkSecondCopy(install))
  for (const node of nodes) {
    const on = `${way}, Node ${await run(work, node, ['--version'])}`
    const env = { PATH: dirname(node) + delimiter + process.env.PATH }
    assert.equal(await run(work, install.bin, ['--version'], env), manifest.version)
    await step(`${on}: the main job`, () => checkJob([install.bin], env))
    if (install.project) await step(`${on}: a strict TypeScript program`, () => checkLibrary(install, node))
  }
  if (way === 'tarball')
    await step(`${way}: the main job from a Pear 2 bundle`, () => checkPearBundle(install))
}

try {
  const every = [...Object.keys(INSTALLS), 'clone']
  const { values, positionals } = parseArgs({ options: { all: { type: 'boolean' } }, allowPositionals: true })
  const ways = positionals.length > 0 ? positionals : values.all ? every : ['tarball']
  for (const way of ways) assert.ok(every.includes(way), `"${way}" is none of ${every.join(', ')}.`)
  assert.doesNotMatch(readFileSync(join(root, 'npm-shrinkwrap.json'), 'utf8'), /"resolved"/)
  const pins = { ...manifest.dependencies, ...manifest.optionalDependencies }
  assert.deepEqual(pins, lockedVersions(), 'Run scripts/pin.js.')

  const nodes = [process.execPath]
  if (values.all) nodes.push(join(await projectWith('node@latest'), 'node_modules/node/bin/node'))
  for (const way of ways) {
    if (way === 'clone') await checkFreshClone()
    else await checkInstall(way, nodes)
  }
} finally {
  await testnet.destroy()
  rmSync(work, { recursive: true, force: true })
}
