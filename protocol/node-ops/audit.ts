import fs from 'fs/promises'
import path from 'path'
import { reservesOf } from '../../contract/backing/books.ts'
import { creditsOf } from '../../contract/backing/msb.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { tally } from '../../contract/ledger/money.ts'
import { lengthsOf } from '../../contract/ledger/receipts.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { brokenInvariants } from '../../contract/modules.ts'
import { readingOf } from '../../contract/time.ts'
import type { Corestore } from '../../runtime/holepunch/hypercore.ts'
import { type Call, localQuery } from '../api/feature.ts'
import type { Node, Progress } from '../api/node.ts'
import type { Base } from '../log/base.ts'
import type { Snapshot } from '../log/final-state.ts'
import { copyLog, firstAlteredBlock, replay } from '../log/replay.ts'
import type { Replica } from '../node/replica.ts'
import { openCorestore } from '../store/cores.ts'
import { Checkout } from '../view/checkout.ts'
import { Roots } from '../view/tree.ts'

const SCRATCH = 'audit'
const MSB_WAIT_MS = 20_000

/** One audit at a time, since they share the scratch folder. */
const auditing = new WeakSet<Node>()

function failure(problem: string): SuretyError {
  return new SuretyError('audit_failed', `The audit failed. ${problem}`)
}

async function withProgress<Result>(
  node: Node,
  task: string,
  work: (progress: Progress) => Promise<Result>
): Promise<Result> {
  const progress = node.progress(task, 'blocks')
  try {
    return await work(progress)
  } finally {
    progress.finish()
  }
}

/** The log shows only what the indexers reported. This node's own MSB node, if it has one, gives a second opinion. */
async function reservesIn(
  node: Node,
  ctx: Reading
): Promise<{ reserves?: number; reserves_on_msb?: number | null }> {
  if (!(await subnetOf(ctx)).msbNetwork) return {}
  const { data } = await node.run({ op: 'treasury_get' }, { timeoutMs: MSB_WAIT_MS })
  const { reserves_on_msb = null }: { reserves_on_msb?: number | null } = data ?? {}
  return { reserves: creditsOf(await reservesOf(ctx)), reserves_on_msb }
}

async function compare({ node, service }: Call<Replica>, replayed: Base, { length, subnet, hash }: Snapshot) {
  const core = replayed.view
  const signedHash = toHex(await hash())
  const stateHash = core.length < length ? 'a shorter state' : toHex(await core.treeHash(length))
  if (stateHash !== signedHash) {
    throw failure(`The indexers signed the state ${signedHash}, but their log replays to ${stateHash}.`)
  }

  const altered = await withProgress(node, 'Comparing the state', (progress) =>
    firstAlteredBlock(service.final.view, core, length, progress)
  )
  if (altered !== undefined) {
    throw failure(
      `Block ${altered} of the state in this store has been altered. The subnet's own state is sound.`
    )
  }

  const ctx = await readingOf(new Checkout(replayed.view, length, new Roots()), subnet)
  const broken = await brokenInvariants(ctx)
  if (broken.length > 0) throw failure(`${broken.join('; ')}.`)
  const totals = { ...(await tally(ctx)), ...(await reservesIn(node, ctx)) }
  return { state_hash: stateHash, final_length: length, ...totals, ...(await lengthsOf(ctx)) }
}

async function auditIn(call: Call<Replica>, scratch: Corestore, snapshot: Snapshot) {
  const { node, service } = call
  const openFetched = () => openCorestore(node.directory, path.join(SCRATCH, 'fetched'))
  const { writers, lengths, close } = await service.mode.openLog(snapshot, openFetched)
  await withProgress(node, 'Fetching the log', (progress) =>
    copyLog(writers, lengths, scratch, progress)
  ).finally(close)

  const replayed = await withProgress(node, 'Replaying the log', (progress) =>
    replay(scratch.session(), service.env, (length) =>
      progress.update(Math.min(length, snapshot.length), snapshot.length)
    )
  )
  return compare(call, replayed, snapshot).finally(() => replayed.close())
}

export const audit = localQuery({
  name: 'audit',
  summary: 'Replay the whole log, trusting no signed state, and check every signature and invariant.',
  fields: {},
  example: {},
  async run(call: Call<Replica>) {
    const { node, service } = call
    const snapshot = await node.view(async () => service.final.current)
    if (!snapshot || auditing.has(node)) throw new SuretyError('busy', 'An audit is under way already.')

    auditing.add(node)
    const removeScratch = () => fs.rm(path.join(node.directory, SCRATCH), { recursive: true, force: true })
    try {
      await removeScratch()
      const scratch = await openCorestore(node.directory, path.join(SCRATCH, 'replayed'))
      return await auditIn(call, scratch, snapshot).finally(() => scratch.close())
    } finally {
      await removeScratch().finally(() => auditing.delete(node))
    }
  }
})
