import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { fund, mainJob, oneState } from '../../harness/job.js'
import { BARE, PROGRAM, Program } from '../../harness/program.js'
import { createNetwork } from '../support/peers.ts'

const at = (path) => fileURLToPath(new URL(path, import.meta.url))

const ENGINES = {
  Node: [process.execPath, PROGRAM],
  Bare: [BARE, at('../..')],
  'pear-runtime': [process.execPath, at('pear-runtime.js'), PROGRAM],
  Pear: [BARE, at('pear-run.cjs'), PROGRAM]
}

async function machine() {
  const { folder, bootstrap } = await createNetwork()
  async function start(engine, args) {
    const options = { command: ENGINES[engine], cwd: folder }
    const program = await Program.start([...args, '--dht-bootstrap', bootstrap.join()], options)
    onTestFinished(() => program.stop())
    return program
  }
  return { folder, start }
}

test.each(['Bare', 'pear-runtime'])('the main job on %s', async (engine) => {
  const { folder, start } = await machine()
  await mainJob((args) => start(engine, args), folder)
})

test('every module of the library loads on Bare', async () => {
  const { stdout } = await promisify(execFile)(BARE, [at('load-all.js')])
  expect(Number(stdout)).toBeGreaterThan(300)
})

test("under Pear, the arguments are Pear's, and its teardown closes the node in order", async () => {
  const { start } = await machine()
  const first = await start('Pear', ['orchard'])
  expect((await first.must({ op: 'stats' })).store).toMatch(/stores.orchard$/)
  await first.must({ op: 'set_nick', nick: 'owl' })
  expect(await first.stop('SIGUSR2')).toBe(0)

  const again = await start('Pear', ['orchard'])
  expect(again.address).toBe(first.address)
  expect(await again.tx({ op: 'no_such_op' })).toMatchObject({ code: 'unknown_op' })
  again.child.stdin.end()
  expect(await again.exited).toBe(1)
})

test('indexers on Node and on two versions of Bare reach one state', { timeout: 400_000 }, async () => {
  const { start } = await machine()
  const admin = await start('Node', ['node'])
  const join = (engine) => start(engine, [engine, '--subnet-bootstrap', admin.subnet])
  const others = await Promise.all([join('Bare'), join('pear-runtime')])
  for (const node of others) {
    await fund(admin, node)
    await admin.must({ op: 'add_indexer', key: node.address })
  }
  const nodes = [admin, ...others]

  // Engines differ in Unicode tables, case mapping and floating point, if anywhere.
  const outcomes = ['İzmir', 'STRAẞE', 'ΟΔΟΣ', 'Cafe\u0301', '東京 🗼']
  const terms = {
    question: 'Où? 🌍 \u{1fae9}',
    category: 'Städte',
    closes_in: '1h',
    resolve_by: '2h',
    outcomes
  }
  const { market_id } = await admin.must({
    op: 'market_create',
    ...terms,
    mechanism: 'lmsr',
    liquidity: 7919
  })
  await Promise.all(
    nodes.map(async (node, index) => {
      for (const side of outcomes.slice(2 * index, 2 * index + 2)) {
        const amount = 311 * side.length
        const { shares } = await node.must({ op: 'market_buy', market_id, side, amount })
        await node.must({ op: 'market_sell', market_id, side, shares: Math.ceil(shares / 3) })
      }
      await node.must({
        op: 'transfer',
        to: nodes.at(index - 1).address,
        amount: 1,
        memo: 'ǅ ﬁ مرحبا 👩‍👩‍👧'
      })
    })
  )
  await admin.must({ op: 'market_close', market_id })
  await admin.must({ op: 'market_resolve', market_id, outcome: 'ΟΔΟΣ' })
  expect((await nodes[1].must({ op: 'market_claim', market_id })).payout).toBeGreaterThan(0)

  expect(await oneState(nodes)).toMatch(/^[0-9a-f]{64}$/)
  for (const node of nodes) {
    expect(await node.must({ op: 'stats' })).toMatchObject({ is_indexer: true })
    // A node could hold the others' signed state without agreeing with it; an audit replays the log itself.
    expect(await node.must({ op: 'audit' })).toMatchObject({ supply: 1_000_000_000 })
  }
})
