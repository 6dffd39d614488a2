import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { Ledger } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { PROGRAM } from '../../harness/program.js'
import { CREDITS, TNK, typed } from '../../test/backing/support.ts'
import { balanceOf, createNetwork, final, until } from '../../test/support/peers.ts'
import { startProgram } from '../../test/terminal/support.ts'

test('people deposit, pay and withdraw in TNK, while JSON stays in credits', async () => {
  const network = await createNetwork()
  const msb = new Ledger({ network: 'testnet' })
  const node = await new MsbNode(msb).listen()
  onTestFinished(() => node.close())
  const admin = await network.open({ backed: 'tnk', msbNetwork: 'testnet', msbRpc: node.url, metricsPort: 0 })
  expect(await typed(admin, '/deposit')).toContain('[no_treasury]')
  const other = await network.join(admin, { msbRpc: `${node.url}/v1/` })
  await final(admin, { op: 'add_indexer', key: other.address })

  expect(await typed(admin, '/deposit')).toMatch(/treasury testtrac1.*never from an exchange/s)
  expect(await typed(admin, '/deposit --amount 20')).toContain('That takes 20.03 TNK')
  const [own, theirs] = [admin, other].map(({ publicKey }) => msb.addressOf(Buffer.from(publicKey, 'hex')))
  msb.fund(own, 5000n * TNK)
  expect(await typed(admin, '/deposit --amount 1001')).toContain('leaves room for 1,000 TNK')

  // A retry with the same key, of a deposit that is pending, sends no second one.
  node.broadcasts.isDelivered = false
  const command = { op: 'deposit', amount: 20 * CREDITS }
  const { status, tx } = await admin.tx(command, { key: 'first', timeoutMs: 0 })
  expect([status, (await admin.query({ op: 'tx_get', tx })).status]).toEqual(['pending', 'pending'])
  node.mend()
  expect(await admin.tx(command, { key: 'first', timeoutMs: 90_000 })).toMatchObject({ data: { hash: tx } })
  expect(await admin.query({ op: 'tx_get', tx })).toMatchObject({ status: 'final' })
  expect(await typed(admin, '/balance')).toContain('balance 20 TNK')

  const pay = (amount) => typed(admin, `/transfer --to ${other.address} --amount ${amount}`)
  expect(await pay('1.5')).toContain('amount 1.5 TNK')
  await typed(admin, `{"op":"transfer","to":"${other.address}","amount":"7"}`)
  expect(await balanceOf(admin, other.address)).toBe(150_000_007)
  expect(await pay('99')).toContain('That takes 99 TNK, and the balance is 18.49999993 TNK.')
  expect(await pay('0')).toContain('at least 0.00000001 TNK')
  for (const wrong of ['1,5', '0.000000001', '-1', '1e3', '.'])
    expect(await pay(wrong)).toContain('must be TNK in plain digits')

  expect(await typed(admin, `/withdraw --amount 2 --to ${theirs}`)).toContain('fee 0.03 TNK')
  await until(async () => (await admin.query({ op: 'withdrawal_get', withdrawal_id: 1 })).state === 'paid')
  expect(msb.balanceOf(theirs)).toBe(2n * TNK)
  expect(await typed(admin, '/audit')).toMatch(
    /supply 17.97 TNK.*reserves 17.97 TNK\nreserves on msb 17.97 TNK/s
  )
  const metrics = () => fetch(admin.endpoints.metrics).then((answer) => answer.text())
  await expect.poll(metrics).toMatch(/surety_supply_credits 1797000000.*surety_reserves_credits 1797000000/s)

  node.isDown = true
  await expect.poll(() => typed(admin, '/treasury_get')).toContain('cannot be read')
  expect(await pay('1')).toContain('Final')
})

test('backing is chosen at founding, and a plain subnet takes no TNK', async () => {
  const network = await createNetwork()
  await expect(network.open({ backed: 'tnk', supply: 5 })).rejects.toThrow('Leave out --supply')
  await expect(network.open({ msbRpc: 'localhost:5000' })).rejects.toThrow('must be a URL')
  const plain = await network.open({ store: 'plain', unit: 'TNK' })
  expect(await typed(plain, '/deposit')).toContain('[not_backed]')
  expect(await typed(plain, `/transfer --to ${plain.address} --amount 1TNK`)).toContain('[invalid_command]')
  expect(await typed(plain, `/transfer --to ${plain.address} --amount 1`)).toMatch(/amount 1$/)
  await plain.close()
  await expect(network.open({ store: 'plain', backed: 'tnk' })).rejects.toThrow('founded without --backed')
})

// The program is one script, whose modules are run just as lazily. Only the library shows them as files.
test.each([
  ['a plain subnet loads neither the gateway nor its libraries', {}, false],
  ['a backed one does load the gateway', { backed: 'tnk' }, true]
])('%s', async (_, settings, isLoaded) => {
  const { folder, bootstrap } = await createNetwork()
  const [hooks, list] = ['hooks.mjs', 'loaded.txt'].map((name) => join(folder, name))
  const note = `appendFileSync(${JSON.stringify(list)}, url + '\\n')`
  writeFileSync(
    hooks,
    `import { appendFileSync } from 'node:fs'\nexport const load = (url, context, next) => (${note}, next(url, context))`
  )
  const options = { store: join(folder, 'store'), dhtBootstrap: bootstrap, ...settings }
  const script = `
    const { openPeer } = await import(${JSON.stringify(new URL('../../dist/peer.js', import.meta.url))})
    const peer = await openPeer(${JSON.stringify(options)})
    await peer.query({ op: 'treasury_get' }).catch(() => {})
    await peer.query({ op: 'audit' })
    await peer.close()`
  await promisify(execFile)(process.execPath, [
    '--experimental-loader',
    hooks,
    '--input-type=module',
    '-e',
    script
  ])
  expect(/@noble|\/(gateway|trac-wallet|msb-client)\.js/.test(readFileSync(list, 'utf8'))).toBe(isLoaded)
})

test("a one-shot with a Trac wallet's phrase is refused by a running node of another account", async () => {
  const { folder, bootstrap } = await createNetwork()
  const store = join(folder, 'store')
  await startProgram([store, '--dht-bootstrap', bootstrap.join()])
  const args = [
    PROGRAM,
    'tx',
    '{"op":"balance"}',
    '--store',
    store,
    '--trac-phrase',
    `${'abandon '.repeat(11)}about`
  ]
  await expect(promisify(execFile)(process.execPath, args)).rejects.toMatchObject({
    stdout: expect.stringContaining('store_not_empty')
  })
})
