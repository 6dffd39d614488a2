// An indexer joins in two steps: the admin adds it, with its consent, and its own first batch seats it.
// So a candidate that never catches up counts towards no majority, and cannot halt the subnet.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hash, verify } from '../../runtime/holepunch/crypto.ts'
import { fromHex, publicKeyOf } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { address, hex } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import { MAX_INDEXERS } from '../limits.ts'
import { setAdmitted } from './admission.ts'
import { emit, reject } from './catalog.ts'
import { type Indexer, pastWriters, putSubnet, subnetOf, writersOf } from './subnet.ts'

const CONSENT = hash(b4a.from('surety/indexer-consent/1'))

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
    const indexers = subnet.indexers.filter((indexer) => indexer !== leaving)
    if (indexers.length === 0) reject('last_indexer', {})

    const candidates = subnet.candidates.filter((candidate) => candidate !== leaving)
    putSubnet(ctx, { ...subnet, indexers, candidates, indexerEpoch: subnet.indexerEpoch + 1 })
    ctx.effects.writers.push({ writerKey: leaving.writerKey, to: 'removed' })
    emit(ctx, 'indexer_removed', { address, indexers: indexers.length })
    return { address, indexers: indexers.length }
  }
})

export async function seatCandidate(ctx: Context, candidate: Indexer): Promise<void> {
  const subnet = await subnetOf(ctx)
  const indexers = [...subnet.indexers, candidate]
  const candidates = subnet.candidates.filter(({ address }) => address !== candidate.address)
  putSubnet(ctx, { ...subnet, indexers, candidates })
  ctx.effects.writers.push({ writerKey: candidate.writerKey, to: 'indexer' })
  emit(ctx, 'indexer_added', { address: candidate.address, indexers: indexers.length })
}
