import { expect, test } from 'vitest'
import { beaconReveal } from '../../contract/beacon/index.ts'
import { transfer } from '../../contract/ledger/index.ts'
import { BatchDelay } from '../../protocol/indexer/batch-delay.ts'
import { Verifier } from '../../protocol/log/verifier.ts'
import { signPayload } from '../../protocol/sending/signing.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'

const SUBNET = Buffer.alloc(32)
const txOf = (sender, op) =>
  signPayload(SUBNET, keyPair(Buffer.alloc(32, sender)), 0, op.code, Buffer.alloc(1))
const link = (sender) => txOf(sender, beaconReveal)

test.each([
  ['one link of the two that are needed waits', [link(1)], 1100, 1400],
  ['so do two from one indexer', [link(1), link(1)], 1100, 1400],
  ["a majority's links go at once", [link(1), link(2)], 1100, undefined],
  ["a user's transaction never waits", [link(1), txOf(3, transfer)], 1100, undefined],
  ['the wait has an end', [link(1)], 1400, undefined],
  ['a clock that was set back ends it', [link(1)], 900, undefined]
])('%s', (_, txs, nowMs, untilMs) => {
  const batchDelay = new BatchDelay(new Verifier(SUBNET))
  batchDelay.begin(1000)
  batchDelay.note(txs)
  expect(batchDelay.holdUntilMs(2, nowMs)).toBe(untilMs)
})
