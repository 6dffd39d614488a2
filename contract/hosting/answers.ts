// The two answers to a challenge: the attestors' verdicts and, failing those, the host's own proof.
import { requestSeed, seedOf } from '../beacon/rounds.ts'
import type { TxContext } from '../kernel/context.ts'
import { flag, integer, list } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { widened } from '../kernel/rules.ts'
import { type ArgsOf, record } from '../kernel/schema.ts'
import { HOUR_MS } from '../kernel/words.ts'
import { quorumOf, type Subnet, subnetOf } from '../membership/subnet.ts'
import { emit, ofSlot, reject } from './catalog.ts'
import { challenges, challengesOf, findChallenge, questionOf, slotIn } from './challenge.ts'
import { requireDeal } from './deal.ts'
import { advanceDeal, saveDeal } from './lifecycle.ts'
import { type Case, pass, prove } from './outcomes.ts'
import { MAX_BLOCK_BYTES } from './pin.ts'
import { proofFields } from './proof.ts'
import { median } from './records.ts'
import { answeredBy } from './samples.ts'
import { MIN_PROOF_WINDOW_MS, saveChallenge, windowMs } from './schedule.ts'
import { MAX_SAMPLES } from './terms.ts'

export const MAX_VERDICTS = 512
export const MAX_LATENCY_MS = HOUR_MS
/** Room for the largest block with its path. */
export const MAX_PROOFS_BYTES = MAX_BLOCK_BYTES + 32 * 1024

const verdictFields = {
  challenge: integer('The challenge.'),
  seat: integer("The slot's number among all that its deal has had."),
  passed: flag('Whether it served every sample.'),
  latency_ms: integer('How long that took.', { max: MAX_LATENCY_MS })
}

export type Verdict = ArgsOf<typeof verdictFields>

async function requestProof(ctx: TxContext, { deal, challenge, check }: Case): Promise<void> {
  check.unproven = Array.from({ length: deal.terms.samples }, (_, number) => number)
  check.verdicts = {}
  check.pulse = await requestSeed(ctx)
  check.sinceMs = ctx.clock.nowMs
  check.deadlineMs = check.sinceMs + windowMs(deal, check)
  const who = ofSlot(deal, slotIn(deal, check))
  emit(ctx, 'proof_requested', { ...who, period: challenge.period, due_at: check.deadlineMs })
}

/** False for a verdict that is late, early or repeated: one of those must not cost the others their place. */
async function count(ctx: TxContext, subnet: Subnet, verdict: Verdict): Promise<boolean> {
  const challenge = await findChallenge(ctx, verdict.challenge)
  const check = challenge?.checks.find(({ seat }) => seat === verdict.seat)
  if (!challenge || !check || check.unproven || ctx.sender in check.verdicts) return false
  if ((await seedOf(ctx, challenge.round)) === undefined) return false

  check.verdicts = { ...check.verdicts, [ctx.sender]: verdict.passed ? verdict.latency_ms : null }
  const given = subnet.indexers.map(({ address }) => check.verdicts[address])
  const latenciesMs = given.filter((latencyMs) => typeof latencyMs === 'number')
  const hasPassed = latenciesMs.length >= quorumOf(subnet)
  const hasFailed = given.filter((latencyMs) => latencyMs === null).length >= quorumOf(subnet)

  const deal = await requireDeal(ctx, challenge.dealId)
  if (hasPassed) await pass(ctx, { deal, challenge, check }, median(latenciesMs) ?? 0)
  if (hasFailed) await requestProof(ctx, { deal, challenge, check })
  saveChallenge(ctx, deal, challenge)
  if (hasPassed) {
    await advanceDeal(ctx, deal)
    saveDeal(ctx, deal)
  }
  return true
}

export const hostingAttest = defineOp({
  name: 'hosting_attest',
  code: 70,
  access: 'indexer',
  isInternal: true,
  summary: 'Say which hosts served this indexer their samples. A majority decides.',
  fields: {
    verdicts: list(record('One for each host checked.', verdictFields), { min: 1, max: MAX_VERDICTS })
  },
  example: { verdicts: [{ challenge: 1, seat: 0, passed: true, latency_ms: 40 }] },
  prefetch: (_sender, { verdicts }) => verdicts.map(({ challenge }) => challenges.keyOf(challenge)),
  async run(ctx, { verdicts }) {
    const subnet = await subnetOf(ctx)
    let counted = 0
    for (const verdict of verdicts) if (await count(ctx, subnet, verdict)) counted++
    return { counted }
  }
})

/** Large blocks take a transaction each, so every one that helps buys time for all that its host still owes. */
async function extendProofs(ctx: TxContext, { deal, challenge: current, check }: Case): Promise<void> {
  const deadlineMs = ctx.clock.nowMs + MIN_PROOF_WINDOW_MS
  check.deadlineMs = Math.max(check.deadlineMs, deadlineMs)
  for (const challenge of await challengesOf(ctx, deal)) {
    const owed = challenge.checks.find(({ seat }) => seat === check.seat)
    if (challenge.id === current.id || !owed?.unproven || owed.deadlineMs >= deadlineMs) continue
    owed.deadlineMs = deadlineMs
    saveChallenge(ctx, deal, challenge)
  }
}

function proofList(fields: typeof proofFields) {
  return list(record('Some or all of the sampled blocks.', fields), { min: 1, max: MAX_SAMPLES })
}

export const hostingProve = defineOp({
  name: 'hosting_prove',
  code: 71,
  access: 'anyone',
  isInternal: true,
  maxBytes: MAX_PROOFS_BYTES,
  summary:
    'Put sampled blocks on the log when the attestors were not served. It saves collateral, but earns no pay.',
  fields: {
    challenge: integer('The challenge.'),
    proofs: widened(
      2,
      proofList({ ...proofFields, core: integer('Which of two cores.', { max: 1 }) }),
      proofList(proofFields)
    )
  },
  example: { challenge: 1, proofs: [{ core: 0, index: 0, block: 'aGVsbG8=', siblings: [], roots: [] }] },
  async run(ctx, { challenge: id, proofs }) {
    const challenge = (await findChallenge(ctx, id)) ?? reject('no_proof_due', { challenge: id })
    const deal = await requireDeal(ctx, challenge.dealId)
    const check = challenge.checks.find((candidate) => slotIn(deal, candidate).host === ctx.sender)
    const question = check && (await questionOf(ctx, deal, challenge, check))
    if (!check?.unproven || !question) reject('no_proof_due', { challenge: id })

    const { cores, samples } = question
    let unproven = check.unproven
    for (const proof of proofs) {
      const answered = answeredBy(proof, cores, samples).map((sample) => samples.indexOf(sample))
      if (answered.length === 0) reject('invalid_proof', { challenge: id, index: proof.index })
      unproven = unproven.filter((number) => !answered.includes(number))
    }

    if (unproven.length < check.unproven.length) await extendProofs(ctx, { deal, challenge, check })
    check.unproven = unproven
    if (unproven.length === 0) await prove(ctx, { deal, challenge, check })
    saveChallenge(ctx, deal, challenge)
    if (unproven.length === 0) {
      await advanceDeal(ctx, deal)
      saveDeal(ctx, deal)
    }
    return { unproven: unproven.length }
  }
})
