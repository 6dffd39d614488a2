// Runs the examples in the docs as they are written.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { PROGRAM } from '../../harness/program.js'
import { createNetwork, tempFolder, until } from '../support/peers.ts'
import { freeUdpPort, startProgram } from '../terminal/support.ts'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const run = promisify(execFile)
const read = (name) => readFileSync(join(ROOT, name), 'utf8')

function blocksOf(name, language) {
  return [...read(name).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
    ([, block]) => block
  )
}

const linesOf = (name, language) => blocksOf(name, language).join('').trim().split('\n')

/** A working folder with one file in `subfolder`, and the environment that keeps nodes there to themselves. */
async function workplace(subfolder) {
  const cwd = tempFolder()
  mkdirSync(join(cwd, subfolder))
  writeFileSync(join(cwd, subfolder, 'note.txt'), 'the only copy')
  return { cwd, env: { SURETY_LOCAL_DHT_PORT: String(await freeUdpPort()) } }
}

/** What a shell needs to find `surety`. */
function pathWithProgram() {
  const bin = tempFolder()
  symlinkSync(PROGRAM, join(bin, 'surety'))
  return [bin, dirname(process.execPath), process.env.PATH].join(':')
}

test("the README's subnet, its backup, and the restore from the phrase", async () => {
  const laptop = await workplace('photos')
  const [server, newLaptop] = [1, 2].map(() => ({ ...laptop, cwd: tempFolder() }))
  const seen = {}
  const filled = (line) => line.replace(/<(\w+)>/, (_, name) => seen[name])
  const start = (line, place) => startProgram(filled(line).split(' ').slice(1), place)
  const PATH = pathWithProgram()
  const shell = async (line, { cwd, env }) =>
    (await run('bash', ['-c', filled(line)], { cwd, env: { ...env, PATH, HOME: cwd } })).stdout

  const nodes = { A: await startProgram([], server) }
  for (const line of linesOf('README.md', 'text')) {
    const [name, prompt, command] = [line[0], line[1], line.slice(3)]
    if (prompt === '$') nodes[name] = await start(command, server)
    else {
      const result = await nodes[name].run(command)
      expect(result, line).toMatchObject({ ok: true, data: {} })
      Object.assign(seen, result.data)
    }
  }
  expect(seen.payout).toBe(700)

  const [, [joining, backingUp], [listing, restoring, carryingOn]] = blocksOf('README.md', 'sh').map(
    (block) => block.split('\n')
  )
  const node = await start(joining, { ...laptop, env: { ...laptop.env, HOME: laptop.cwd } })
  expect(await shell(backingUp, laptop)).toContain('Safe: proven by 1 of 1 host')
  expect((await node.run(backingUp)).data).toMatchObject({ cost: 0, safe_to_go_offline: true })
  const keys = await shell(read('README.md').match(/`(.*)` shows your recovery phrase/)[1], laptop)
  await node.stop()

  writeFileSync(join(newLaptop.cwd, 'phrase.txt'), `${JSON.parse(keys).data.recovery_phrase}\n`)
  seen.link = (await shell(listing, newLaptop)).match(/pear:\S+/)[0]
  await shell(restoring, newLaptop)
  expect(readFileSync(join(newLaptop.cwd, 'photos/note.txt'), 'utf8')).toBe('the only copy')
  writeFileSync(join(newLaptop.cwd, 'photos/more.txt'), 'new')
  const summary = await shell(carryingOn, newLaptop)
  expect(summary).toContain(seen.link)
  expect(summary).toMatch(/3 B added\s+cost +0\n/)
})

test("SKILL.md's recipes", async () => {
  const place = await workplace('photos')
  const admin = await startProgram(['agent'], place)
  const host = await startProgram(['host', '--subnet-bootstrap', admin.subnet], place)
  await admin.must({ op: 'add_writer', key: host.address })
  await admin.must({ op: 'transfer', to: host.address, amount: 10_000 })
  await host.stop()
  const { market_id } = await admin.must({
    op: 'market_create',
    question: 'Rain?',
    closes_in: '1h',
    resolve_by: '2h'
  })

  const env = {
    ...place.env,
    PATH: pathWithProgram(),
    STORE: 'agent',
    HOST_STORE: 'host',
    ADDRESS: host.address,
    MARKET: market_id
  }
  const options = { cwd: place.cwd, env }

  for (const line of linesOf('SKILL.md', 'sh')) {
    if (line.includes('/market_claim')) {
      await admin.must({ op: 'market_close', market_id })
      await admin.must({ op: 'market_resolve', market_id, outcome: 'yes' })
    }
    if (line.endsWith('&')) {
      const service = spawn('bash', ['-c', `exec ${line.slice(0, -1)}`], options)
      onTestFinished(() => void service.kill('SIGKILL'))
      await once(service.stdout, 'data')
      continue
    }
    const { stdout } = await run('bash', ['-c', line], options)
    if (line.startsWith('surety doctor')) continue
    const { data = {} } = JSON.parse(stdout.trim().split('\n').at(-1))
    env.MARKET = data.market_id ?? env.MARKET
    env.DEAL = data.hosting_id ?? env.DEAL
    env.LINK = data.link?.includes('#') ? data.link : env.LINK
  }
  expect(readFileSync(join(place.cwd, 'restored/note.txt'), 'utf8')).toBe('the only copy')
  expect(readFileSync(join(place.cwd, 'recovered/note.txt'), 'utf8')).toBe('the only copy')
  expect((await admin.must({ op: 'subnet_get' })).indexers).toHaveLength(2)
})

test('SKILL.md has its front matter, and names only real error codes', () => {
  const skill = read('SKILL.md')
  expect(skill).toMatch(/^---\nname: surety\ndescription: .{1,1024}\n---\n/)
  const rows = skill
    .slice(skill.indexOf('|---|'))
    .split('\n')
    .filter((line) => line.startsWith('| `'))
  const codes = rows.flatMap((row) => row.split('|')[1].match(/`\w+`/g))
  expect(codes.length).toBeGreaterThan(20)
  expect(codes.filter((code) => !read('docs/commands.md').includes(code))).toEqual([])
})

test('the commands on the page about markets', async () => {
  // No market here reaches its close, so the feed is never fetched.
  const page = read('docs/markets.md').replaceAll('https://api.example.com', 'http://127.0.0.1:9')
  const flags = page.match(/^surety (.*)/m)[1].split(' ')
  const node = await startProgram(flags, await workplace('empty'))
  await until(() => node.events.some(({ origins }) => origins?.length > 0))

  const results = []
  for (const line of page.match(/^\/market_.*/gm)) {
    results.push(await node.run(line))
    expect(results.at(-1), line).toMatchObject({ ok: true })
  }
  const quote = results.find(({ status, data }) => status === 'simulated' && data.shares)
  expect(page).toContain(`${quote.data.shares.toLocaleString('en')} shares`)
})

test("CONTRIBUTING's examples compile where it puts them", async () => {
  const cwd = tempFolder()
  for (const part of ['contract', 'protocol', 'runtime', 'package.json', 'tsconfig.json']) {
    cpSync(join(ROOT, part), join(cwd, part), { recursive: true })
  }
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'))
  const edit = (name, change) => writeFileSync(join(cwd, name), change(read(name)))

  const [op, feature] = blocksOf('CONTRIBUTING.md', 'ts')
  edit('contract/markets/trading.ts', (source) => source + op)
  edit('contract/markets/catalog.ts', (source) =>
    source.replace(
      'export const events = {',
      '$& tipped: (e: { creator: Address; amount: number }) => e.creator,'
    )
  )
  mkdirSync(join(cwd, 'features/greeter'), { recursive: true })
  writeFileSync(join(cwd, 'features/greeter/index.ts'), feature)

  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  const compiled = await run(process.execPath, [tsc, '--noEmit'], { cwd }).catch((failure) => failure)
  expect(compiled.stdout).toBe('')
  expect(compiled).not.toBeInstanceOf(Error)
})

test("the library's example", async () => {
  const { open, folder: cwd } = await createNetwork()
  const localDhtPort = await freeUdpPort()
  await open({ dhtBootstrap: undefined, localDhtPort })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/surety'))
  // Only its port is changed, to meet no node of whoever runs the tests. It must end though another runs the DHT.
  const example = blocksOf('docs/library.md', 'js')[0].replace(
    "'store1'",
    `'store1', localDhtPort: ${localDhtPort}`
  )
  writeFileSync(join(cwd, 'example.mjs'), example)
  expect((await run(process.execPath, ['example.mjs'], { cwd, env: {} })).stdout).toBe(
    '{ yes: 500, no: 0 }\n'
  )
})

test('every link between the pages leads somewhere', () => {
  const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
  const pages = ['README.md', 'SKILL.md', 'CONTRIBUTING.md', ...docs.map((name) => `docs/${name}`)]
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')
    )
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page
      const leads = existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
      return leads ? [] : [`${page}: ${link}`]
    })
  )
  expect(broken).toEqual([])
  expect(docs.filter((name) => !read('README.md').includes(`(docs/${name})`))).toEqual([])
})
