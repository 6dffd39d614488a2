import { chmodSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { reachRunningNode } from '../../features/control/client.ts'
import { socketPathOf } from '../../features/control/place.ts'
import { final, tempFolder, until } from '../support/peers.ts'
import { launch, newStore, startProgram, surety } from './support.ts'

const transfer = (amount) => JSON.stringify({ op: 'transfer', to: EXAMPLE_ADDRESS, amount })

test('one-shots reach the running node, and their exit codes tell what happened', async () => {
  const { network, store } = await newStore()
  const peer = await network.open({ store, supply: 100 })
  const run = (...args) => surety([...args, '--store', store])

  const [first, retry, refused, mistyped] = await Promise.all([
    run('tx', transfer(30), '--idempotency-key', 'rent'),
    run('--web', '0', 'exec', `/tx ${transfer(30)} --idempotency-key rent`),
    run('tx', transfer(500)),
    run('exec', '/balance --adress x')
  ])
  expect([first.code, retry.code, refused.code, mistyped.code]).toEqual([0, 0, 1, 2])
  expect(retry.lines).toEqual(first.lines)
  expect(refused.lines).toMatchObject([{ ok: false, code: 'insufficient_funds' }])
  expect(await peer.query({ op: 'balance' })).toMatchObject({ balance: 70 })
  expect(statSync(join(store, 'control')).mode & 0o777).toBe(0o700)
})

test('a transaction that no indexer takes is pending, with exit code 3', async () => {
  const { network, store } = await newStore()
  const admin = await network.open()
  await network.join(admin, { store, credits: 10 })
  await admin.close()
  const { code, lines } = await surety(['tx', transfer(1), '--store', store, '--timeout', '0.2'])
  expect([code, lines]).toMatchObject([3, [{ ok: true, status: 'pending' }]])
})

test('a node waits for a store that a one-shot has open, but not for one that a node runs on', async () => {
  const { network, store, args } = await newStore()
  const oneShot = await network.open({ store, control: false })
  const { output } = launch([...args, '--headless'])
  await until(() => output.stderr.includes('Waiting for another command'))
  await oneShot.close()
  await until(() => output.stdout.includes(oneShot.address))

  const second = await surety(args)
  expect([second.code, second.stderr]).toEqual([1, expect.not.stringContaining('Waiting')])
  expect(second.stderr).toContain('Another node is running')
})

test('a one-shot founds no subnet', async () => {
  const store = join(tempFolder(), 'typo')
  const { code, lines } = await surety(['tx', 'balance', '--store', store])
  expect([code, lines, existsSync(store)]).toMatchObject([4, [{ code: 'no_store' }], false])
})

test('on a long path, and after SIGKILL, one-shots take turns at the store itself', async () => {
  const { args, store } = await newStore('a-long-name-'.repeat(10))
  const killed = await startProgram(args)
  const socketPath = socketPathOf(store)
  onTestFinished(() => rmSync(dirname(socketPath), { recursive: true, force: true }))
  expect(Buffer.byteLength(socketPath)).toBeLessThanOrEqual(100)
  expect(await reachRunningNode(store)).toBeDefined()

  chmodSync(dirname(socketPath), 0o755)
  expect(await reachRunningNode(store)).toBeUndefined()
  chmodSync(dirname(socketPath), 0o700)

  await killed.stop('SIGKILL')
  expect(existsSync(socketPath)).toBe(true)
  const both = await Promise.all([1, 2].map((amount) => surety(['tx', transfer(amount), '--store', store])))
  expect(both.map(({ code }) => code)).toEqual([0, 0])

  await startProgram(args)
  const node = await reachRunningNode(store)
  expect(await node.run({ op: 'balance', address: EXAMPLE_ADDRESS })).toMatchObject({ data: { balance: 3 } })
})

test('watch hands each event to a program as data, and says where to go on when the node stops', async () => {
  const { network, store } = await newStore()
  const peer = await network.open({ store })
  const memo = '$(echo a) `echo b`; "c"'
  await final(peer, { op: 'transfer', to: EXAMPLE_ADDRESS, amount: 1, memo })

  const [hook, seen] = [join(network.folder, 'my hook.cjs'), join(network.folder, 'seen')]
  writeFileSync(
    hook,
    `const fs = require('fs'), { env, argv } = process
    const fromStdin = JSON.parse(fs.readFileSync(0)).memo
    fs.appendFileSync(argv[2], JSON.stringify([fromStdin, JSON.parse(env.SURETY_EVENT).memo, env.SURETY_EVENT_MEMO, argv[3]]) + '\\n')`
  )
  writeFileSync(seen, '')
  const exec = `"${process.execPath}" "${hook}" "${seen}" $HOME`
  const watcher = launch(['watch', '--store', store, '--from', '1', '--type', 'transferred', '--exec', exec])
  await final(peer, { op: 'set_nick', nick: 'owl' })
  await final(peer, { op: 'transfer', to: EXAMPLE_ADDRESS, amount: 1, memo: 'live' })

  const expected = [memo, 'live'].map((text) => `${JSON.stringify([text, text, text, '$HOME'])}\n`).join('')
  await expect.poll(() => readFileSync(seen, 'utf8')).toBe(expected)
  await peer.close()
  const { code, lines } = await watcher.ended
  expect(code).toBe(4)
  expect(lines).toMatchObject([
    { event: { seq: 2 } },
    { event: { seq: 4 } },
    { code: 'node_stopped', message: expect.stringContaining('--from 5') }
  ])
})

test("a one-shot on a stopped store leaves a subscription's events to the node's next run", async () => {
  const { network, store } = await newStore()
  const subscriber = await network.open({ store })
  await final(subscriber, { op: 'sc_join', channel: 'surety-activity' })
  await subscriber.close()
  expect((await surety(['tx', transfer(1), '--store', store])).code).toBe(0)
  expect((await surety(['tx', transfer(2), '--store', store])).code).toBe(0)

  const peer = await network.open({ store })
  const notices = peer.notices()
  await final(peer, { op: 'transfer', to: EXAMPLE_ADDRESS, amount: 3 })
  const amounts = []
  for await (const { message } of notices) {
    if (message?.amount) amounts.push(message.amount)
    if (message?.amount === 3) break
  }
  expect(amounts).toEqual([1, 2, 3])
})

test('watch opens no socket on a store whose settings turn it off', async () => {
  const { network, store } = await newStore()
  await (await network.open({ store })).close()
  writeFileSync(join(store, 'settings.json'), '{"control": false}')
  const { output } = launch(['watch', '--store', store])
  await expect.poll(() => output.stderr).toContain('Watching')
  expect(existsSync(join(store, 'control'))).toBe(false)
})
