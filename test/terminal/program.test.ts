import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { BARE, PROGRAM } from '../../harness/program.js'
import * as library from '../../peer.ts'
import { tempFolder } from '../support/peers.ts'
import { freeUdpPort, NODE, newStore, startProgram, surety } from './support.ts'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

test('a script gets one result a command, the events in between, and exit code 1 if any failed', async () => {
  const { args } = await newStore()
  const script = [
    '\ufeff# a comment',
    `/transfer --to ${EXAMPLE_ADDRESS.toUpperCase()} --amount 500 --sim 1`,
    '',
    '/balnce',
    `/print ${'x'.repeat(2 ** 20)}`,
    '/set_nick Zo\ufffd',
    '/help transfer',
    "/tx --command '{",
    `  "op": "transfer", "to": "${EXAMPLE_ADDRESS}",`,
    '  "amount": "500"',
    "}'"
  ]
  const { code, lines } = await surety([...args, '--json'], { input: script.join('\r\n') })

  expect(Object.keys(lines[0])).toEqual(['type', 'address', 'peer', 'writer_key', 'subnet'])
  expect(lines.filter(({ type }) => type === 'result')).toMatchObject([
    { ok: true, status: 'simulated' },
    { ok: false, code: 'unknown_op' },
    { ok: false, code: 'invalid_command' },
    { ok: false, message: expect.stringContaining('UTF-8') },
    { ok: true, status: 'read', data: { name: 'transfer' } },
    { ok: true, status: 'final', data: { amount: 500 } }
  ])
  expect(lines.filter(({ type }) => type === 'event')).toMatchObject([
    { event: { type: 'transferred', seq: 2 } }
  ])
  expect(code).toBe(1)
})

test("the banner's command joins the subnet, and others' text cannot act on the terminal", async () => {
  const { args, network } = await newStore()
  const question = 'Red\\u001b[31m\\u009b\\u202e?'
  const input = `{"op":"market_create","question":"${question}","closes_in":"1h","resolve_by":"2h"}
/market_list
/market_get 1
/exit
/never_run`
  const founder = await surety(args, { input, cwd: network.folder })
  expect(founder.code).toBe(0)
  expect(founder.stdout.split(question)).toHaveLength(4) // the event, the list and the market
  expect(founder.stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u)

  const running = await startProgram([args[0], '--headless'])
  const join = /Others join this subnet with:\n\s*node (.*)/.exec(founder.stdout)[1].split(' ')
  const options = {
    command: [process.execPath],
    input: '/sync --timeout 90\n/market_get 1',
    cwd: network.folder
  }
  const joiner = await surety(join, options)
  expect(joiner.stdout).toContain(`Market 1: ${question}`)
  expect(await running.stop('SIGINT')).toBe(0)
})

test('a failure to start is one result line, and leaves no store behind', async () => {
  const cwd = tempFolder()
  const flag = await surety(['--json', '--suply', '5'], { cwd })
  expect([flag.code, flag.lines]).toMatchObject([1, [{ type: 'result', ok: false, code: 'invalid_command' }]])

  const slip = await surety(['docter'], { cwd })
  expect(slip).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('index.js doctor') })
  expect(
    (await surety(['wacth', '--local-dht-port', String(await freeUdpPort())], { cwd })).stderr
  ).toContain('index.js watch')

  const help = await surety(['--help'], { cwd })
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining('--subnet-bootstrap <hex>') })
  expect(existsSync(join(cwd, 'stores'))).toBe(false)
})

test('on Bare, `bare .` serves a script and a one-shot, and ends on SIGTERM', async () => {
  const { args, store } = await newStore()
  const options = { command: [BARE, '.'], cwd: ROOT }
  const node = await startProgram(args, options)
  expect(await node.run('/set_nick --nick "Zoë 🦉"')).toMatchObject({ status: 'final' })

  const hook = `${process.execPath} -p process.env.SURETY_EVENT_NICK`
  const watch = ['watch', '--store', store, '--from', '2', '--count', '1', '--exec', hook]
  const watched = await surety(watch, options)
  expect(watched).toMatchObject({ code: 0, stderr: expect.stringContaining('Zoë 🦉') })
  expect(watched.lines).toMatchObject([{ event: { type: 'nick_set' } }])
  expect(await node.stop()).toBe(0)
})

test("under Pear's global, the arguments are Pear's, and its teardown waits for the node to close", async () => {
  const { args, store, network } = await newStore()
  const entry = join(network.folder, 'pear.mjs')
  writeFileSync(
    entry,
    `globalThis.Pear = {
      config: { args: ${JSON.stringify([...args, '--headless'])}, key: null, dir: '/apps/my surety' },
      teardown: (close) => setTimeout(() => close().then(() => Bare.exit(7))),
      exit() {}
    }
    await import(${JSON.stringify(PROGRAM)})`
  )
  const { code, stdout, stderr } = await surety([], { command: [BARE, entry] })
  expect(stdout).toMatch(/pear run "\/apps\/my surety" store2 --subnet-bootstrap \w+ --dht-bootstrap=127/)
  expect(stderr).toContain('Write --dht-bootstrap=X')
  expect([code, existsSync(join(store, 'control'))]).toEqual([7, false])
})

test('the reference is written from the definitions, and --check notices when it is stale', async () => {
  const file = join(tempFolder(), 'commands.md')
  const reference = (...args) =>
    surety([...args, '--out', file], { command: [NODE[0], 'scripts/reference.js'], cwd: ROOT })
  await reference()
  const page = readFileSync(file, 'utf8')
  for (const part of [
    '### market_stake',
    'SURETY_METRICS_PORT',
    '`market_closed`',
    '`store_in_use`',
    '`stake_placed`'
  ]) {
    expect(page).toContain(part)
  }
  expect((await reference('--check')).code).toBe(0)
  writeFileSync(file, page.replace('market_stake', 'market_bet'))
  expect((await reference('--check')).code).toBe(1)
})

test.each([
  [['--version'], /^\d+\.\d+\.\d+\n$/],
  [['--web', '0', 'help'], /^Surety .*--sc-bridge-token <text>/s],
  [['watch', '--help'], /^surety watch .*--count <integer>/s],
  [['help', 'dht'], /^surety dht .*--port <integer>/s]
])('%j is answered without loading the stack, which needs native addons', async (args, answer) => {
  const { code, stdout } = await surety(args, { command: [process.execPath, '--no-addons', PROGRAM] })
  expect([code, stdout]).toEqual([0, expect.stringMatching(answer)])
})

test("on Bare, the package's entry gives the whole library", async () => {
  const { network, store } = await newStore()
  const script = join(network.folder, 'library.mjs')
  writeFileSync(
    script,
    `import * as library from ${JSON.stringify(join(ROOT, 'dist/bare.js'))}
    const peer = await library.openPeer(${JSON.stringify({ store, dhtBootstrap: network.bootstrap })})
    const error = await peer.tx({ op: 'no_such_op' }).catch((error) => error)
    await peer.close()
    console.log(JSON.stringify([Object.keys(library).sort(), error instanceof library.SuretyError]))`
  )
  const { lines } = await surety([], { command: [BARE, script] })
  expect(lines).toEqual([[Object.keys(library).sort(), true]])
})
