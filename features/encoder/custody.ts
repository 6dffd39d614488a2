// Looks after the vaults whose seal key this account has: passes the key on to new encoders, and tidies up afterwards.
import fs from 'fs/promises'
import path from 'path'
import { type Deal, isOver, requireDeal } from '../../contract/hosting/deal.ts'
import { lackingKeyFrom, MAX_ENCODERS, vaultsByKeyHolder } from '../../contract/hosting/encoders.ts'
import { hostingShareKey } from '../../contract/hosting/key-sharing.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { DAY_MS, MINUTE_MS } from '../../contract/kernel/words.ts'
import { subnetOf, writersOf } from '../../contract/membership/subnet.ts'
import { errorCode, type Node, Semaphore, UNTIL_FINAL } from '../../protocol/index.ts'
import { compactStore } from '../../runtime/holepunch/replication.ts'
import { dealsFor } from '../drives/own.ts'
import { boxesFor, ownSealKey } from '../vaults/keys.ts'
import { forgetSegments, openCoresOf, segmentsOf } from '../vaults/own-segments.ts'
import { nameOf, treesFolder } from '../vaults/shard-trees.ts'

const REVIEW_MS = MINUTE_MS
const SHARES_AT_ONCE = 32
/** A vault that has just been coded has no deal yet. */
const KEEP_UNUSED_MS = DAY_MS

export async function vaultsInCustody(ctx: QueryContext): Promise<Deal[]> {
  const deals: Deal[] = []
  for await (const { row } of vaultsByKeyHolder.scan(ctx, { prefix: [ctx.caller] }))
    deals.push(await requireDeal(ctx, row))
  return deals
}

async function shareKey(node: Node, deal: Deal): Promise<void> {
  const lacking = await node.view((ctx) => lackingKeyFrom(ctx, deal, ctx.caller))
  const sealKey = lacking.length > 0 && deal.phase === 'running' && (await ownSealKey(node, deal))
  const boxes = sealKey ? boxesFor(lacking, sealKey).slice(0, MAX_ENCODERS) : []
  if (boxes.length === 0) return
  const args = { hosting_id: deal.id, boxes }
  // One that would be refused must not cost a fee every minute.
  const isAllowed = await node.transact(hostingShareKey, args, { sim: true }).then(Boolean, () => false)
  if (isAllowed) await node.transact(hostingShareKey, args, UNTIL_FINAL)
}

const vaultNameOf = ({ terms }: Deal) => terms.vault && nameOf({ ...terms, vault: terms.vault })

/** Another author's drive was fetched only to be coded, and goes too unless another deal is made from it. */
async function forgetIfUnused(node: Node, name: string): Promise<void> {
  const last = (await segmentsOf(node, name)).at(-1)
  const cores = last ? await openCoresOf(node, last) : []
  try {
    const [index] = cores
    const deals = index ? await node.view((ctx) => dealsFor(ctx, toHex(index.key))) : []
    // A backup that has lapsed goes on with the same shards, which its former hosts may still have.
    const latest = deals.at(-1)?.deal
    if (index?.writable && latest && vaultNameOf(latest) === name) return
    if (index && !index.writable && deals.every(({ deal }) => isOver(deal))) {
      for (const core of cores) await core.purge()
      await compactStore((await node.data()).store)
    }
    await forgetSegments(node, name)
    await fs.rm(path.join(treesFolder(node), name), { force: true })
  } finally {
    await Promise.all(cores.map((core) => core.close()))
  }
}

/** The vaults that are not running, and have not been coded lately. */
async function idleVaults(node: Node): Promise<string[]> {
  const names = await fs.readdir(treesFolder(node)).catch((error) => {
    if (errorCode(error) === 'ENOENT') return []
    throw error
  })
  const running = new Set((await node.view(vaultsInCustody)).map(vaultNameOf))
  const idle: string[] = []
  for (const name of names.filter((each) => !running.has(each))) {
    const { mtimeMs } = await fs.stat(path.join(treesFolder(node), name))
    if (Date.now() > mtimeMs + KEEP_UNUSED_MS) idle.push(name)
  }
  return idle
}

/** Only the latest state can say that a vault is not running. */
async function tidy(node: Node): Promise<void> {
  if ((await idleVaults(node)).length === 0 || !(await node.sync())) return
  for (const name of await idleVaults(node)) await forgetIfUnused(node, name)
}

export function keepCustody(node: Node): void {
  const shares = new Semaphore(SHARES_AT_ONCE)
  let reviewed = { writers: '', untilMs: 0 }
  node.loop('seal keys', async () => {
    const writers = JSON.stringify(writersOf(await node.view(subnetOf)))
    if (writers === reviewed.writers && node.now() < reviewed.untilMs) return reviewed.untilMs
    const deals = await node.view(vaultsInCustody)
    await Promise.all(deals.map((deal) => shares.run(() => shareKey(node, deal))))
    await tidy(node)
    reviewed = { writers, untilMs: node.now() + REVIEW_MS }
    return reviewed.untilMs
  })
}
