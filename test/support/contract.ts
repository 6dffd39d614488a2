// Drives the real contract, through real signed transactions and batches, over rows kept in memory.
import c from 'compact-encoding'
import { encodeBatch, readingDigest } from '../../contract/batch.ts'
import { executeBatch } from '../../contract/execute.ts'
import { addressOf, fromHex, toHex } from '../../contract/kernel/address.ts'
import { Rejection } from '../../contract/kernel/errors.ts'
import { parseFields } from '../../contract/kernel/schema.ts'
import { isInRange } from '../../contract/kernel/state.ts'
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { eventJournal, receiptAt } from '../../contract/ledger/receipts.ts'
import { RULES_VERSION } from '../../contract/limits.ts'
import { consentDigest } from '../../contract/membership/indexers.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { brokenInvariants, explain, modules } from '../../contract/modules.ts'
import { statementQueries } from '../../contract/statements.ts'
import { readingOf } from '../../contract/time.ts'
import { encodeTransaction } from '../../contract/transaction.ts'
import { hash, keyPair, sign } from '../../runtime/holepunch/crypto.ts'

export const START_MS = 1_800_000_000_000

const ops = new Map(modules.flatMap((part) => part.ops).map((op) => [op.name, op]))
const queries = new Map(
  [...modules.flatMap((part) => part.queries), ...statementQueries].map((q) => [q.name, q])
)

/** The same name always gives the same keys. */
export function person(name) {
  const keys = keyPair(hash(Buffer.from(name)))
  const writerKey = toHex(hash(Buffer.from(`writer ${name}`)))
  return { name, ...keys, address: addressOf(keys.publicKey), writerKey }
}

function deepFreeze(value) {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze)
  return value
}

/** Rows pass through JSON and come back frozen, which exposes a handler that changes one in place. */
export class MemoryState {
  rows = new Map()

  async get(key) {
    return this.rows.get(key)
  }

  async *scan(range) {
    const keys = [...this.rows.keys()].filter((key) => isInRange(key, range)).sort()
    for (const key of range.reverse ? keys.reverse() : keys) yield [key, this.rows.get(key)]
  }

  write(writes) {
    for (const [key, row] of writes) {
      if (row === undefined) this.rows.delete(key)
      else this.rows.set(key, deepFreeze(JSON.parse(JSON.stringify(row))))
    }
  }
}

export class TestSubnet {
  state = new MemoryState()
  admin = person('admin')
  indexers = [this.admin]
  key = this.admin.writerKey
  nowMs = START_MS
  knownRules = RULES_VERSION

  static async found({ supply = 1_000_000_000, indexers = 1, rules = RULES_VERSION } = {}) {
    const subnet = new TestSubnet()
    const genesis = { rules, founder: subnet.admin.address, supply, unit: 'credits' }
    await subnet.append([], { genesis })
    while (subnet.indexers.length < indexers) await subnet.addIndexer(`indexer ${subnet.indexers.length + 1}`)
    return subnet
  }

  /** An admitted account, with credits from the admin. */
  async account(name, balance = 0) {
    const who = person(name)
    await this.must(this.admin, { op: 'add_writer', address: who.address })
    if (balance > 0) await this.must(this.admin, { op: 'transfer', to: who.address, amount: balance })
    return who
  }

  async consentOf(who) {
    const { indexerEpoch } = await subnetOf(this)
    const consent = toHex(sign(consentDigest(this.key, who.writerKey, indexerEpoch), who.secretKey))
    return { address: who.address, writer_key: who.writerKey, consent }
  }

  async addIndexer(name) {
    const who = person(name)
    await this.must(this.admin, { op: 'add_indexer', ...(await this.consentOf(who)) })
    this.indexers.push(who)
    await this.append([], { from: who })
    return who
  }

  reading(indexer, timeMs) {
    const signature = toHex(sign(readingDigest(this.key, timeMs), indexer.secretKey))
    return { indexer: indexer.address, timeMs, signature }
  }

  /** Runs one batch. Unless told otherwise, every indexer's clock shows `nowMs`. */
  async append(txs, { from = this.indexers[0], stampMs = this.nowMs, readings, genesis } = {}) {
    readings ??= this.indexers.filter((who) => who !== from).map((who) => this.reading(who, this.nowMs))
    return this.appendBytes(encodeBatch({ stampMs, readings, txs, genesis }), from)
  }

  async appendBytes(bytes, from = this.indexers[0]) {
    const env = { subnet: this.key, knownRules: this.knownRules }
    const step = await executeBatch(this.state, from.writerKey, bytes, env)
    this.state.write(step.writes)
    return step
  }

  /** `unchecked` takes the fields as a handler would get them, to reach checks that parsing would make first. */
  async sign(who, { op: name, ...input }, { nonce, subnet = this.key, unchecked = false, payload } = {}) {
    const op = ops.get(name)
    const body = {
      nonce: nonce ?? (await accountOf(this, who.address)).nonce,
      salt: new Uint8Array(8),
      code: op?.code ?? 9999,
      payload: payload ?? c.encode(op.codec, unchecked ? input : parseFields(op.fields, input, name))
    }
    return encodeTransaction(fromHex(subnet), who.publicKey, body, (digest) => sign(digest, who.secretKey))
  }

  /** Gives `{ ok: true, data }` or `{ ok: false, code, message }`. Options go to `sign` and `append`. */
  async tx(who, command, options = {}) {
    const { nonce } = await accountOf(this, who.address)
    await this.append([await this.sign(who, command, options)], options)
    const receipt = await receiptAt(await this.context(), who.address, nonce)
    if (!receipt) return { ok: false, code: 'ignored', message: 'The transaction left no trace.' }
    if ('data' in receipt.verdict) return { ok: true, data: receipt.verdict.data }
    return { ok: false, code: receipt.verdict.code, message: explain(receipt.verdict, this.nowMs).message }
  }

  /** The op's data. Throws if it is rejected. */
  async must(who, command, options) {
    const result = await this.tx(who, command, options)
    if (!result.ok) throw new Error(`${command.op} failed with ${result.code}: ${result.message}`)
    return result.data
  }

  /** Sends one command many times, in one batch. */
  async flood(who, command, count) {
    const { nonce } = await accountOf(this, who.address)
    const signing = Array.from({ length: count }, (_, at) => this.sign(who, command, { nonce: nonce + at }))
    return this.append(await Promise.all(signing))
  }

  /** Throws a `SuretyError` if it is rejected. */
  async query({ op: name, ...input }, caller = this.admin) {
    const { run, fields } = queries.get(name)
    try {
      return await run(
        { ...(await this.context()), caller: caller.address },
        parseFields(fields, input, name)
      )
    } catch (error) {
      throw error instanceof Rejection ? explain(error, this.nowMs) : error
    }
  }

  context() {
    return readingOf(this.state, this.key)
  }

  async balance(who) {
    return (await accountOf(this, who.address)).balance
  }

  async events(type) {
    const found = []
    for await (const [seq, event] of eventJournal.from(this, 1)) {
      if (type === undefined || event.type === type) found.push({ seq, ...event })
    }
    return found
  }

  /** Lets time pass with the indexers up: they tick whenever something falls due. */
  async advance(durationMs) {
    const endMs = this.nowMs + durationMs
    for (let dueMs = await nextDueMs(this); dueMs <= endMs; dueMs = await nextDueMs(this)) {
      this.nowMs = Math.max(this.nowMs, dueMs)
      await this.append([])
    }
    this.nowMs = endMs
    await this.append([])
  }

  /** Lets time pass with the indexers down. The next batch finds out. */
  outage(durationMs) {
    this.nowMs += durationMs
  }

  async brokenInvariants() {
    return brokenInvariants(await this.context())
  }
}
