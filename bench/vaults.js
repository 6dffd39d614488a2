// Vaults: the coder against the best WebAssembly package, and a vault of 4 of 8 against a mirror. Every node is a process.
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { interpolate } from '../dist/features/erasure/reed-solomon.js'
import { digestOf, makeFolder, restore, timed, withSubnet } from './data.js'
import { inTurn, median, peakMb, waitFor } from './lab.js'

const { ReedSolomonErasure } = createRequire(import.meta.url)('@digitaldefiance/reed-solomon-erasure.wasm')

const [NEED, REPLICAS] = [4, 8]
const PIECE_BYTES = 2 ** 16
const FUNDS = 10_000_000

/** In MB of data a second, on one core. Both coders copy their input in and their output out. */
export async function coderRates({ stripes, runs }) {
  const stripe = randomBytes(REPLICAS * PIECE_BYTES)
  const pieces = Array.from({ length: REPLICAS }, (_, shard) => {
    return { shard, bytes: stripe.subarray(shard * PIECE_BYTES, (shard + 1) * PIECE_BYTES) }
  })
  const other = await ReedSolomonErasure.fromCurrentDirectory()
  const rateOf = (encode) => () => {
    const startMs = performance.now()
    for (let done = 0; done < stripes; done++) encode()
    return (stripes * NEED * PIECE_BYTES) / 1000 / (performance.now() - startMs)
  }
  const ours = rateOf(() => interpolate(pieces.slice(0, NEED), pieces.slice(NEED)))
  const theirs = rateOf(() => other.encode(stripe, NEED, REPLICAS - NEED))
  const [mb_per_s, package_mb_per_s] = (await inTurn(runs, ours, theirs)).map(median)
  return { mb_per_s, package_mb_per_s }
}

async function member({ founder, start }, flags = []) {
  const node = await start(['--subnet-bootstrap', founder.subnet, ...flags])
  await founder.must({ op: 'add_writer', key: node.address })
  await founder.must({ op: 'transfer', to: node.address, amount: FUNDS })
  await node.must({ op: 'sync' })
  return node
}

const members = (subnet, count, flags) =>
  Promise.all(Array.from({ length: count }, () => member(subnet, flags)))

/** A sponsor that is not the indexer, with an encrypted drive. `keep` resolves once these hosts have proved it. */
async function published(subnet, bytes) {
  const sponsor = await member(subnet)
  const path = makeFolder(join(subnet.folder, 'source'), { files: 1, bytes })
  const digest = await digestOf(path)
  const { link } = await sponsor.must({ op: 'publish', path, encrypt: true })
  fs.rmSync(path, { recursive: true })
  const when = (hosting_id, holds) =>
    waitFor(() => subnet.founder.must({ op: 'hosting_get', hosting_id }).then((deal) => holds(deal) && deal))
  async function keep(hosts, terms) {
    const named = { hosts: hosts.map(({ address }) => address), duration: '1d', price: 100, ...terms }
    const { hosting_id } = await sponsor.must({ op: 'hosting_create', link, ...named })
    return when(hosting_id, (deal) => deal.safe_to_go_offline)
  }
  return { sponsor, link, digest, keep, when }
}

const holderOf = (hosts, { host }) => hosts.find(({ address }) => address === host)

/** The hosts that are left of the vault have only parity, which is the most work. The mirror has one host. */
export function restoreRates({ bytes, runs }) {
  return withSubnet(async (subnet) => {
    const [vault, mirror] = [await published(subnet, bytes), await published(subnet, bytes)]
    const [mirrorHost, ...hosts] = await members(subnet, REPLICAS + 1, ['--host'])
    const mirrored = await timed(() => mirror.keep([mirrorHost], { replicas: 1 }))
    const deal = await timed(() => vault.keep(hosts, { replicas: REPLICAS, need: NEED }))
    const held = await Promise.all(hosts.map((host) => host.must({ op: 'host_status' })))
    const gone = deal.slots.slice(0, NEED).map((slot) => holderOf(hosts, slot))
    await Promise.all([vault.sponsor, mirror.sponsor, subnet.founder, ...gone].map((node) => node.discard()))

    const rateOf =
      ({ link, digest }) =>
      async () =>
        bytes / 1000 / (await restore(subnet, link, digest)).ms
    const samples = await inTurn(runs, rateOf(vault), rateOf(mirror))
    const [vault_mb_per_s, mirror_mb_per_s] = samples.map(median)
    const stored_bytes = held.reduce((sum, { used_bytes }) => sum + used_bytes, 0)
    const excess = stored_bytes / ((bytes * REPLICAS) / NEED) - 1
    return {
      bytes,
      vault_mb_per_s,
      mirror_mb_per_s,
      samples,
      stored_bytes,
      excess,
      vault_fill_ms: deal.ms,
      mirror_fill_ms: mirrored.ms
    }
  })
}

/** Peak memory in MB through making a vault, a repair with the sponsor away, and a restore that needs the new shard. */
export function vaultMemory({ bytes }) {
  return withSubnet(async (subnet) => {
    const { sponsor, link, digest, keep, when } = await published(subnet, bytes)
    const [spare, hosts] = [
      await member(subnet, ['--host-stall-timeout', '10']),
      await members(subnet, REPLICAS, ['--host'])
    ]
    const deal = await keep([...hosts, spare], { replicas: REPLICAS, need: NEED })
    const { hosting_id } = deal
    const [sponsor_mb, firstHostMb] = [peakMb(sponsor), Math.max(...hosts.map(peakMb))]
    const [lost, ...others] = deal.slots.map((slot) => holderOf(hosts, slot))
    await lost.must({ op: 'hosting_leave', hosting_id })
    await Promise.all([sponsor, lost, ...others.slice(NEED)].map((node) => node.discard()))

    const { ms: repair_ms } = await timed(() => spare.must({ op: 'hosting_stake', hosting_id }))
    await when(hosting_id, ({ slots }) => slots[0].host === spare.address)
    const host_mb = Math.max(firstHostMb, ...[spare, ...others.slice(0, NEED)].map(peakMb))
    await others[0].discard()
    const { mb: restorer_mb } = await restore(subnet, link, digest)
    return { bytes, sponsor_mb, host_mb, encoder_mb: peakMb(subnet.founder), restorer_mb, repair_ms }
  })
}
