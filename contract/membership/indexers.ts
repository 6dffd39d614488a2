// An indexer joins in two steps: the admin adds it, with its consent, and its own first batch seats it.
// So a candidate that never catches up counts towards no majority, and cannot halt the subnet.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hash, verify } from '../../runtime/holepunch/crypto.ts'
import { type Address, fromHex, publicKeyOf } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import { address, hex } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { Timer } from '../kernel/timers.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import { MAX_INDEXERS } from '../limits.ts'
import { setAdmitted } from './admission.ts'
import { emit, reject } from './catalog.ts'
import {
  type Indexer,
  isIndexer,
  pastWriters,
  putSubnet,
  type Subnet,
  stayingIndexers,
  subnetOf,
  writersOf
} from './subnet.ts'

const CONSENT = hash(b4a.from('surety/indexer-consent/1'))

/** Has a backed subnet bring its treasury into line with its indexers. */
export const treasuryReview = new Timer('treasury_review')

/** What a candidate signs with its account's key. */
export function consentDigest(subnet: string, writerKey: string, indexerEpoch: number): Uint8Array {
  return hash([CONSENT, fromHex(subnet), fromHex(writerKey), c.encode(c.uint, indexerEpoch)])
}

export const addIndexer = defineOp({
  name: 'add_indexer',
  code: 30,
  access: 'admin',
  summary: 'Make a peer an indexer.',
  fields: {
    address: address("The candidate's account."),
    writer_key: hex("The candidate's writer key."),
    consent: hex("The candidate's signature.", 64)
  },
  example: { address: EXAMPLE_ADDRESS, writer_key: '0'.repeat(64), consent: '0'.repeat(128) },
  async run(ctx, { address, writer_key: writerKey, consent }) {
    const subnet = await subnetOf(ctx)
    const writers = writersOf(subnet)
    const twin = writers.find((writer) => writer.address === address || writer.writerKey === writerKey)
    if (twin) reject('already_indexer', { address: twin.address })
    if (writers.length >= MAX_INDEXERS) reject('too_many_indexers', { max: MAX_INDEXERS })
    const digest = consentDigest(ctx.subnet, writerKey, subnet.indexerEpoch)
    if (!verify(digest, fromHex(consent), publicKeyOf(address))) reject('invalid_consent', { address })

    await setAdmitted(ctx, address, true)
    const candidates = [...subnet.candidates, { address, writerKey }]
    putSubnet(ctx, { ...subnet, candidates, indexerEpoch: subnet.indexerEpoch + 1 })
    pastWriters.put(ctx, writerKey, address)
    ctx.effects.writers.push({ writerKey, to: 'candidate' })
    emit(ctx, 'indexer_invited', { address, writer_key: writerKey })
    return { address, writer_key: writerKey, indexers: writers.length + 1 }
  }
})

export const removeIndexer = defineOp({
  name: 'remove_indexer',
  code: 31,
  access: 'admin',
  summary: 'Stop a peer being an indexer. It keeps its account.',
  fields: { address: address("The indexer's account.") },
  example: { address: EXAMPLE_ADDRESS },
  async run(ctx, { address }) {
    const subnet = await subnetOf(ctx)
    const leaving = writersOf(subnet).find((writer) => writer.address === address)
    if (!leaving) reject('not_found', { kind: 'indexer', id: address })
    if (subnet.msbNetwork && isIndexer(subnet, address)) return giveNotice(ctx, subnet, address)
    if (subnet.indexers.every((indexer) => indexer === leaving)) reject('last_indexer', {})

    return unseat(ctx, address)
  }
})

/** On a backed subnet an indexer holds a share in the treasury, so it stays until that has moved. */
function giveNotice(ctx: Context, subnet: Subnet, address: Address): { address: Address; indexers: number } {
  const staying = stayingIndexers(subnet)
  if (!staying.includes(address)) return { address, indexers: staying.length }
  if (staying.length <= 2) reject('too_few_holders', {})

  putSubnet(ctx, { ...subnet, leaving: [...(subnet.leaving ?? []), { address, sinceMs: ctx.clock.nowMs }] })
  treasuryReview.set(ctx, ctx.clock.nowMs, 0)
  emit(ctx, 'indexer_leaving', { address })
  return { address, indexers: staying.length - 1 }
}

export async function unseat(ctx: Context, address: Address) {
  const subnet = await subnetOf(ctx)
  const writer = writersOf(subnet).find((each) => each.address === address)
  assert(writer, 'only an indexer or a candidate is unseated')
  const stays = (each: { address: Address }) => each.address !== address
  const indexers = subnet.indexers.filter(stays)

  putSubnet(ctx, {
    ...subnet,
    indexers,
    candidates: subnet.candidates.filter(stays),
    indexerEpoch: subnet.indexerEpoch + 1,
    ...(subnet.leaving && { leaving: subnet.leaving.filter(stays) })
  })
  ctx.effects.writers.push({ writerKey: writer.writerKey, to: 'removed' })
  emit(ctx, 'indexer_removed', { address, indexers: indexers.length })
  return { address, indexers: indexers.length }
}

export async function seatCandidate(ctx: Context, candidate: Indexer): Promise<void> {
  const subnet = await subnetOf(ctx)
  const indexers = [...subnet.indexers, candidate]
  const candidates = subnet.candidates.filter(({ address }) => address !== candidate.address)
  putSubnet(ctx, { ...subnet, indexers, candidates })
  ctx.effects.writers.push({ writerKey: candidate.writerKey, to: 'indexer' })
  if (subnet.msbNetwork) treasuryReview.set(ctx, ctx.clock.nowMs, 0)
  emit(ctx, 'indexer_added', { address: candidate.address, indexers: indexers.length })
}
