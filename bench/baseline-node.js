// The pattern of most Autobase apps, in a worker: one JSON op an append, a JSON Hyperbee, an ack each second.
// It checks the same signature and keeps the same books for a stake as Surety does.
import { once } from 'node:events'
import Autobase from 'autobase'
import Corestore from 'corestore'
import Hyperbee from 'hyperbee'
import crypto from 'hypercore-crypto'
import DHT from 'hyperdht'
import Hyperswarm from 'hyperswarm'
import { elapsedMs, MARKETS, STARTING_BALANCE, seedOf, stakeAt, timeEach } from './workload.js'

let base
let swarm
let nonces = []
let stakesMade = 0
let staked = 0

const read = async (batch, key) => (await batch.get(key))?.value

async function stake(batch, { sender, signature, body }) {
  const hex = (text) => Buffer.from(text, 'hex')
  if (!crypto.verify(Buffer.from(JSON.stringify(body)), hex(signature), hex(sender))) return
  const { nonce, market_id, side, amount } = body
  const account = await read(batch, `account/${sender}`)
  const market = await read(batch, `market/${market_id}`)
  if (account?.nonce !== nonce || account.balance < amount || market?.state !== 'open') return

  const position = (await read(batch, `position/${sender}/${market_id}`)) ?? { yes: 0, no: 0 }
  await batch.put(`account/${sender}`, { balance: account.balance - amount, nonce: nonce + 1 })
  await batch.put(`market/${market_id}`, { ...market, [side]: market[side] + amount })
  await batch.put(`position/${sender}/${market_id}`, { ...position, [side]: position[side] + amount })
}

async function apply(nodes, view, host) {
  const batch = view.batch()
  for (const { value: op } of nodes) {
    if (op.type === 'stake') await stake(batch, op)
    if (op.type === 'indexer') await host.addWriter(Buffer.from(op.key, 'hex'), { indexer: true })
    if (op.type === 'rows') for (const [key, row] of op.rows) await batch.put(key, row)
  }
  await batch.flush()
}

async function appendUntilFinal(ops) {
  for (const op of ops) await base.append(op)
  while (base.view.core.signedLength < base.view.core.length) await once(base, 'update')
}

export async function open({ store, dhtBootstrap, subnetBootstrap }) {
  base = new Autobase(new Corestore(store), subnetBootstrap ?? null, {
    valueEncoding: 'json',
    ackInterval: 1000,
    open: (views) =>
      new Hyperbee(views.get('view'), { keyEncoding: 'utf-8', valueEncoding: 'json', extension: false }),
    apply
  })
  await base.ready()
  swarm = new Hyperswarm({ dht: new DHT({ bootstrap: dhtBootstrap, host: '127.0.0.1', firewalled: false }) })
  swarm.on('connection', (connection) => base.replicate(connection.on('error', () => {})))
  await swarm.join(base.discoveryKey).flushed()
  return { subnet: base.key.toString('hex'), writerKey: base.local.key.toString('hex') }
}

export async function setUp(keys) {
  if (keys.length === 0) return
  await base.append(keys.map((key) => ({ type: 'indexer', key })))
  while (base.linearizer.indexers.length <= keys.length) await once(base, 'update')
}

export async function fund(accounts) {
  nonces = new Array(accounts).fill(0)
  const keyOf = (account) => crypto.keyPair(seedOf(account)).publicKey.toString('hex')
  const rows = [
    ...nonces.map((nonce, account) => [`account/${keyOf(account)}`, { balance: STARTING_BALANCE, nonce }]),
    ...Array.from({ length: MARKETS }, (_, n) => [`market/${n + 1}`, { state: 'open', yes: 0, no: 0 }])
  ]
  await appendUntilFinal([{ type: 'rows', rows }])
}

function signStake() {
  const { account, ...fields } = stakeAt(stakesMade++, nonces.length)
  const { publicKey, secretKey } = crypto.keyPair(seedOf(account))
  const body = { nonce: nonces[account]++, ...fields }
  const signature = crypto.sign(Buffer.from(JSON.stringify(body)), secretKey).toString('hex')
  staked += fields.amount
  return { type: 'stake', sender: publicKey.toString('hex'), signature, body }
}

async function requireEveryStake() {
  let pooled = 0
  for await (const { value } of base.view.createReadStream({ gt: 'market/', lt: 'market0' }))
    pooled += value.yes + value.no
  if (pooled !== staked) throw new Error(`The baseline pooled ${pooled} of ${staked}`)
}

export async function stakeRate(count) {
  const ops = Array.from({ length: count }, signStake)
  const tookMs = await elapsedMs(() => appendUntilFinal(ops))
  await requireEveryStake()
  return (1000 * count) / tookMs
}

export function timesToFinalMs(count, pauseMs) {
  return timeEach(count, pauseMs, () => elapsedMs(() => appendUntilFinal([signStake()])))
}

export async function close() {
  await swarm?.destroy()
  await base?.close()
}
