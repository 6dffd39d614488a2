// A drive that this store did not write, and fetches for a deal: to code it, or because only a vault has it, from
// which a mirror's hosts cannot read.
import { isOver } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS, span } from '../../contract/kernel/words.ts'
import { type Node, pollUntil } from '../../protocol/index.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { compactStore, openSteadfast, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import { dealsFor } from '../drives/own.ts'
import { vaultActivity } from '../vaults/activity.ts'
import { VaultPeer } from '../vaults/vault-peer.ts'

const STALL_MS = 30 * SECOND_MS

/** By key, the drives that were fetched for mirrors. */
const borrowedOf = (node: Node) => node.local<true>('borrowed_drives')

/** Sessions in the node's own store. The caller closes them. */
export async function openPinned(node: Node, pins: readonly Pin[]): Promise<ProvingCore[]> {
  const { store } = await node.data()
  return Promise.all(pins.map(({ key, fork }) => openSteadfast(store, fromHex(key), fork)))
}

const closeAll = (cores: readonly ProvingCore[]) => Promise.all(cores.map((core) => core.close()))

/** With the link's secret, it reads from vaults too. */
export async function fetchWhole(node: Node, pins: readonly Pin[], secret?: Uint8Array): Promise<void> {
  const cores = await openPinned(node, pins)
  const lacking = () =>
    pins.reduce((sum, { length }, at) => sum + Math.max(0, length - (cores[at]?.contiguousLength ?? 0)), 0)
  const total = lacking()
  if (total === 0 || !pins[0]) return void (await closeAll(cores))

  const [data, key] = [await node.data(), fromHex(pins[0].key)]
  const lookup = data.swarm.join(discoveryKey(key), { server: false, client: true })
  const vaults = secret && new VaultPeer(node, data, { key, secret })
  const progress = node.progress('Fetching the drive', 'blocks')
  const downloads = cores.map((core, at) => {
    core.setActive(true)
    return core.download({ start: 0, end: pins[at]?.length ?? 0, linear: true })
  })
  try {
    for (let left = total; left > 0; left = lacking()) {
      progress.update(total - left, total)
      vaultActivity(node).fire()
      if (await pollUntil(node, node.networkTimeoutMs(STALL_MS), () => lacking() < left)) continue
      const advice = vaults?.shortage ?? 'Its author or its hosts must be online.'
      throw new SuretyError('unavailable', `Nobody has sent the drive for ${span(STALL_MS)}. ${advice}`)
    }
  } finally {
    progress.finish()
    vaults?.close()
    for (const download of downloads) download.destroy()
    await Promise.all([lookup.destroy(), closeAll(cores)])
  }
}

export async function borrow(
  node: Node,
  pins: readonly Pin[],
  secret: Uint8Array | undefined
): Promise<void> {
  await borrowedOf(node).write([[pins[0]?.key ?? '', true]], { durable: true })
  await fetchWhole(node, pins, secret)
}

export async function isBorrowed(node: Node, [index]: readonly Pin[]): Promise<boolean> {
  return index !== undefined && (await borrowedOf(node).get(index.key)) === true
}

/** Lets hosts find the borrowed drive here, until the function that it gives is called. */
export async function offer(node: Node, pins: readonly Pin[]): Promise<() => Promise<unknown>> {
  const cores = await openPinned(node, pins)
  const topic = (await node.data()).swarm.join(discoveryKey(fromHex(pins[0]?.key ?? '')))
  return () => Promise.all([topic.destroy(), closeAll(cores)])
}

/** Deletes it, unless another deal of this account may need it, or the store has come to write it. */
export async function giveBack(node: Node, dealId: number, pins: readonly Pin[]): Promise<void> {
  const key = pins[0]?.key ?? ''
  const deals = await node.view((ctx) => dealsFor(ctx, key))
  const cores = await openPinned(node, pins)
  try {
    if (!cores[0]?.writable) {
      if (deals.some(({ deal }) => deal.id !== dealId && !isOver(deal))) return
      for (const core of cores) await core.purge()
      await compactStore((await node.data()).store)
    }
    await borrowedOf(node).write([[key, undefined]])
  } finally {
    await closeAll(cores)
  }
}
