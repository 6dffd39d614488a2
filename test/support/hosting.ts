// Drives deals on a TestSubnet: the beacon, the attestors and the hosts, each as its feature would.
import { beaconDuty } from '../../contract/beacon/duties.ts'
import { challenges, questionOf, slotIn } from '../../contract/hosting/challenge.ts'
import { requireDeal } from '../../contract/hosting/deal.ts'
import { leafOf, parentOf, sizeOf, subtreesOf, treeIndex } from '../../contract/hosting/proof.ts'
import { serverDigest } from '../../contract/hosting/staking.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { hash, rootsHash, sign } from '../../runtime/holepunch/crypto.ts'
import { person } from './contract.ts'

/** A hypercore's blocks and tree, in memory. Two with one name agree on the blocks that they share. */
export class MemoryCore {
  #nodes = new Map()

  constructor(sizes = Array(100).fill(100), name = 'data') {
    this.blocks = sizes.map((size, index) => Buffer.alloc(size, `${name} ${index} `))
    const roots = subtreesOf(sizes.length).map((subtree) => this.#node(subtree))
    const key = toHex(hash(Buffer.from(name)))
    this.pin = { key, fork: 0, length: sizes.length, bytes: sizeOf(roots), hash: toHex(rootsHash(roots)) }
  }

  #node({ first, width }) {
    const index = treeIndex({ first, width })
    if (!this.#nodes.has(index)) {
      const half = (at) => this.#node({ first: at, width: width / 2 })
      const node =
        width === 1 ? leafOf(first, this.blocks[first]) : parentOf(half(first), half(first + width / 2))
      this.#nodes.set(index, node)
    }
    return this.#nodes.get(index)
  }

  indexAt(offset) {
    let end = 0
    return this.blocks.findIndex(({ length }) => {
      end += length
      return offset < end
    })
  }

  proof(index, core = 0) {
    const plain = (subtree) => ({ size: this.#node(subtree).size, hash: toHex(this.#node(subtree).hash) })
    const subtrees = subtreesOf(this.blocks.length)
    const own = subtrees.find(({ first, width }) => index < first + width)
    const siblings = []
    for (let width = 1; width < own.width; width *= 2) {
      siblings.push(plain({ first: (Math.floor(index / width) ^ 1) * width, width }))
    }
    const roots = subtrees.filter((subtree) => subtree !== own).map(plain)
    return { core, index, block: this.blocks[index], siblings, roots }
  }
}

export const DATA = new MemoryCore()

/** A deal's id. Unless told otherwise: one replica of DATA, for 10 periods of an hour, at 10 a period. */
export async function createDeal(subnet, sponsor, terms = {}) {
  const defaults = { cores: [DATA.pin], duration: '10h', price: 10, replicas: 1 }
  return (await subnet.must(sponsor, { op: 'hosting_create', ...defaults, ...terms })).hosting_id
}

export async function stakeCommand(subnet, host, hosting_id) {
  const { version, periods } = await subnet.query({ op: 'hosting_get', hosting_id })
  const server = person(`server of ${host.name}`)
  const signature = toHex(sign(serverDigest(subnet.key, host.address), server.secretKey))
  return { op: 'hosting_stake', hosting_id, version, periods, server: toHex(server.publicKey), signature }
}

export async function stake(subnet, host, hostingId, fields = {}) {
  return subnet.must(host, { ...(await stakeCommand(subnet, host, hostingId)), ...fields })
}

export async function dutyOf(subnet, indexer) {
  const secretOf = (epoch) => hash([indexer.secretKey, Buffer.from(`${subnet.beaconSalt ?? ''} ${epoch}`)])
  return beaconDuty(await subnet.context(), indexer.address, secretOf)
}

/** These indexers commit and reveal until the beacon needs no more of them. */
export async function runBeacon(subnet, indexers = subnet.indexers) {
  for (let isBusy = true; isBusy; ) {
    isBusy = false
    for (const indexer of indexers) {
      const duty = await dutyOf(subnet, indexer)
      if (duty) await subnet.must(indexer, duty)
      isBusy ||= duty !== undefined
    }
  }
}

/** Every check that is not settled: `{ challenge, seat, host, hosting_id, period, needsProof, cores, samples }`. */
export async function openChecks(subnet) {
  const ctx = await subnet.context()
  const open = []
  for await (const { row } of challenges.scan(ctx)) {
    const deal = await requireDeal(ctx, row.dealId)
    for (const check of row.checks) {
      const about = { challenge: row.id, seat: check.seat, hosting_id: String(deal.id), period: row.period }
      const question = await questionOf(ctx, deal, row, check)
      open.push({ ...about, host: slotIn(deal, check).host, needsProof: !!check.unproven, ...question })
    }
  }
  return open
}

/** These indexers judge every open check: `serves(check)` says whether its host served them. */
export async function attest(subnet, serves = () => true, indexers = subnet.indexers, latency_ms = 40) {
  const checks = (await openChecks(subnet)).filter(({ samples, needsProof }) => samples && !needsProof)
  const verdicts = checks.map((check) => {
    return { challenge: check.challenge, seat: check.seat, passed: serves(check), latency_ms }
  })
  if (verdicts.length === 0) return
  for (const indexer of indexers) await subnet.must(indexer, { op: 'hosting_attest', verdicts })
}

/** The `hosting_prove` that answers a check in full. */
export function proveCommand({ challenge, samples }, cores = [DATA]) {
  const proofs = samples.map(({ core, offset }) => cores[core].proof(cores[core].indexAt(offset), core))
  return { op: 'hosting_prove', challenge, proofs }
}

/** Lets time pass with the beacon running, and `work` done whenever something has fallen due. */
export async function passTime(subnet, durationMs, work = async () => {}) {
  const endMs = subnet.nowMs + durationMs
  for (;;) {
    await runBeacon(subnet)
    await work()
    await runBeacon(subnet)
    if (subnet.nowMs === endMs) return
    const dueMs = Math.min(endMs, (await nextDueMs(subnet)) ?? endMs)
    await subnet.advance(Math.max(0, dueMs - subnet.nowMs))
  }
}

/** Lets time pass with the attestors at work too. A host for which `serves(check)` is false misses. */
export function runDeals(subnet, durationMs, serves = () => true) {
  return passTime(subnet, durationMs, () => attest(subnet, serves))
}
