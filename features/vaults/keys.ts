// The seal key on the log: one box for each account that may have it.
import type { Deal } from '../../contract/hosting/deal.ts'
import { type Box, keyRingOf } from '../../contract/hosting/encoders.ts'
import { type Address, fromHex, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { boxFor, openBox } from '../../runtime/holepunch/account-box.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'

export const keyHashOf = (sealKey: Uint8Array) => toHex(hash(sealKey))

/** An address that is no key gets none. */
export function boxesFor(recipients: readonly Address[], sealKey: Uint8Array): Box[] {
  return recipients.flatMap((to) => {
    const box = boxFor(publicKeyOf(to), sealKey)
    return box ? [{ to, box: toHex(box) }] : []
  })
}

/** Undefined unless somebody has given this account the true one. */
export async function ownSealKey(node: Node, { id, terms }: Deal): Promise<Uint8Array | undefined> {
  const { address, keyPair } = node.identity
  const boxes = (await node.view((ctx) => keyRingOf(ctx, id)))[address] ?? {}
  return Object.values(boxes)
    .map((box) => openBox(fromHex(box), keyPair.secretKey))
    .find((key) => key && keyHashOf(key) === terms.vault?.keyHash)
}
