// A host's fallback: when the attestors were not served, the samples themselves go on the log.
import c from 'compact-encoding'
import { hostingProve, MAX_PROOFS_BYTES } from '../../contract/hosting/answers.ts'
import { challengesOf, type Question, questionOf, slotIn } from '../../contract/hosting/challenge.ts'
import { requireDeal } from '../../contract/hosting/deal.ts'
import type { Proof } from '../../contract/hosting/proof.ts'
import { answeredBy } from '../../contract/hosting/samples.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf, type Node, type Semaphore, UNTIL_FINAL } from '../../protocol/index.ts'
import { CoreProver } from '../proofs/core-prover.ts'
import type { CoreStore } from './core-store.ts'
import type { Uplink } from './uplink.ts'

/** The next is on its way while one waits to become final. */
const TRANSACTIONS_AT_ONCE = 2
/** Each transaction that arrives buys a host ten seconds, so none should take long to send. */
const SECONDS_PER_TRANSACTION = 2

export interface Prover {
  readonly node: Node
  readonly coreStore: CoreStore
  readonly uplink: Uplink
}

/** A question, cut down to the samples that are still unproven. */
interface Debt extends Question {
  readonly challenge: number
}

async function debtsOf(ctx: QueryContext, dealId: number): Promise<Debt[]> {
  const deal = await requireDeal(ctx, dealId)
  const debts: Debt[] = []
  for (const challenge of await challengesOf(ctx, deal)) {
    const check = challenge.checks.find((each) => slotIn(deal, each).host === ctx.caller)
    const question = check?.unproven && (await questionOf(ctx, deal, challenge, check))
    if (!question) continue
    const samples = question.samples.filter((_, number) => check.unproven?.includes(number))
    debts.push({ challenge: challenge.id, cores: question.cores, samples })
  }
  return debts
}

/** One proof for each sampled block that is here and sound, and null for each sample whose block is not. */
async function* proofsOf(
  node: Node,
  coreStore: CoreStore,
  { cores, samples }: Debt
): AsyncIterable<Proof | null> {
  const answered = new Set<unknown>()
  for (const [core, pin] of cores.entries()) {
    let prover: CoreProver | undefined
    for (const sample of samples.filter((each) => each.core === core)) {
      if (answered.has(sample)) continue
      let proof: Proof | null = null
      try {
        prover ??= await CoreProver.open(coreStore.coreOf(pin), cores, core)
        proof = await prover.prove(sample)
        for (const each of answeredBy(proof, cores, samples)) answered.add(each)
      } catch (error) {
        node.log.debug(`hoster: this host cannot prove a sample: ${messageOf(error)}`)
      }
      yield proof
    }
  }
}

function bytesOf(challenge: number, proofs: readonly Proof[]): number {
  const state = c.state()
  hostingProve.codec.preencode(state, { challenge, proofs })
  return state.end
}

async function answer({ node, coreStore, uplink }: Prover, debt: Debt): Promise<boolean> {
  const mostBytes = Math.min(MAX_PROOFS_BYTES, uplink.rate * SECONDS_PER_TRANSACTION)
  const { challenge } = debt
  const sending: Promise<unknown>[] = []
  const send = (proofs: Proof[]) => {
    const sent = node.transact(hostingProve, { challenge, proofs }, UNTIL_FINAL).catch((error) => {
      if (!(error instanceof SuretyError && error.code === 'no_proof_due')) throw error
    })
    sent.catch(() => {}) // it is awaited below
    sending.push(sent)
  }

  const batch: Proof[] = []
  let isComplete = true
  for await (const proof of proofsOf(node, coreStore, debt)) {
    isComplete &&= proof !== null
    if (!proof) continue
    if (batch.length > 0 && bytesOf(challenge, [...batch, proof]) > mostBytes) {
      send(batch.splice(0))
      await sending.at(-TRANSACTIONS_AT_ONCE)
    }
    batch.push(proof)
  }
  if (batch.length > 0) send(batch)
  await Promise.all(sending)
  return isComplete
}

/** Sends every proof that a deal waits for. False if some block is damaged or missing. */
export async function proveDeal(prover: Prover, semaphore: Semaphore, dealId: number): Promise<boolean> {
  const debts = await prover.node.view((ctx) => debtsOf(ctx, dealId))
  return (await Promise.all(debts.map((debt) => semaphore.run(() => answer(prover, debt))))).every(Boolean)
}
