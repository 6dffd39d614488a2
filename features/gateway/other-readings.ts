// The same words are one account in Surety and another in a Trac wallet. Whoever opens the empty one is told so.
import { msbAddressOf } from '../../contract/backing/msb.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { MINUTE_MS } from '../../contract/kernel/words.ts'
import { balance } from '../../contract/statements.ts'
import { type Node, type NodeSettings, otherReadingsOf, type PhraseReading } from '../../protocol/index.ts'

/** Where the other account has money while this one has none. */
async function whereIsRicher(
  node: Node,
  other: PhraseReading,
  msbRpc: string | undefined
): Promise<string | undefined> {
  const hasCredits = async (address: Address) => {
    const account = await node.view((ctx) => balance.run(ctx, { address }))
    return account.balance + account.locked > 0
  }
  if (await hasCredits(node.identity.address)) return undefined
  if (await hasCredits(other.address)) return 'on this subnet'
  if (msbRpc === undefined) return undefined

  const { MsbClient } = await import('./msb-client.ts')
  const msb = new MsbClient(msbRpc, other.network)
  const [own, theirs] = await Promise.all(
    // A node of the other network refuses the address, and one that is down is asked again.
    [node.identity.address, other.address].map((address) =>
      msb.confirmedBalance(address).catch(() => undefined)
    )
  )
  return own === 0n && theirs ? 'on the MSB' : undefined
}

/** The readings are kept, since the phrase is given once and the answer may come only at a later start. */
export async function watchOtherReadings(node: Node, settings: NodeSettings, msbRpc: string | undefined) {
  const memory = node.local<PhraseReading[]>('phrase')
  const given = await otherReadingsOf(settings)
  if (given.length > 0) await memory.write([['readings', given]])
  const readings = await memory.get('readings')
  if (!readings) return

  let lookedAtMs = Number.NEGATIVE_INFINITY
  const loop = node.loop('other readings', async () => {
    if ((await node.view((ctx) => balance.run(ctx, {}))).balance > 0) {
      await memory.clear()
      loop.close()
      return undefined
    }
    const isMsbDue = node.now() >= lookedAtMs + MINUTE_MS
    if (isMsbDue) lookedAtMs = node.now()
    for (const other of readings) {
      const where = await whereIsRicher(node, other, isMsbDue ? msbRpc : undefined)
      if (!where) continue
      const address = msbAddressOf(other.network, other.address)
      const text = `This account is empty, but its words also make ${address}, which has money ${where}. To use that one, start a new store with ${other.flags}.`
      node.log.warn(text)
      node.setStandingNotices('other readings', [{ type: 'other_reading', address, text }])
      loop.close()
      break
    }
    return msbRpc === undefined ? undefined : lookedAtMs + MINUTE_MS
  })
}
