// A command that is repeated with its idempotency key must come to the same transaction, though offers have
// changed meanwhile, not least by that very deal.
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node, NodeCallOptions } from '../../protocol/index.ts'
import { notePromises } from './promises.ts'
import { type Quote, quote, type Size, type Wanted } from './quote.ts'

export async function withQuote<Result>(
  { node, options: { key, sim } }: { node: Node; options: NodeCallOptions },
  cores: readonly Size[],
  wanted: Wanted,
  open: (quoted: Quote) => Promise<Result>
): Promise<Result> {
  async function pay(quoted: Quote) {
    const result = await open(quoted)
    if (!sim) await notePromises(node, cores, quoted.takers)
    return result
  }
  if (key === undefined || sim) return pay(await quote(node, cores, wanted))

  const quotes = node.local<{ request: string; quoted: Quote }>('keyed quotes')
  const request = JSON.stringify([cores, wanted])
  const earlier = await quotes.get(key)
  if (earlier) {
    // The sender refuses a key that stands for another command, and says which.
    return pay(earlier.request === request ? earlier.quoted : await quote(node, cores, wanted))
  }
  const quoted = await quote(node, cores, wanted)
  await quotes.write([[key, { request, quoted }]], { durable: true })
  return pay(quoted).catch(async (error) => {
    const isUnsent = error instanceof SuretyError && error.tx === undefined && !node.isClosing
    if (isUnsent) await quotes.write([[key, undefined]])
    throw error
  })
}
