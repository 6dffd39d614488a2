// The contract's views of deals, with this node's verdict on each in place of the contract's.
import * as contract from '../../contract/hosting/queries.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import type { Query } from '../../contract/kernel/op.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import { type Call, localQuery } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { explained } from '../offers/vacancies.ts'
import { assess, readDeal } from './risks.ts'
import type { Watcher } from './watcher.ts'

interface Shown {
  readonly hosting_id: string
  readonly link: string
}

async function assessed<Deal extends Shown>(
  { node, service }: Call<Watcher>,
  ctx: QueryContext,
  shown: Deal
) {
  const state = await readDeal(ctx, Number(shown.hosting_id))
  const [first] = state.cores
  // No one length names a version of an Autobase.
  const link = first?.writer ? formatLink({ key: fromHex(first.key) }) : shown.link
  return { ...shown, link, ...(await assess(node, service.notes, state)) }
}

function described<Name extends string, F extends Fields>(query: Query<Name, F, object>) {
  const { name, summary, fields, example } = query
  return { name, summary, fields, example }
}

function listOf<Name extends string, F extends Fields, Deal extends Shown, Rest>(
  query: Query<Name, F, { items: Deal[] } & Rest>
) {
  return localQuery({
    ...described(query),
    run: (call: Call<Watcher>, args: ArgsOf<F>) =>
      call.node.view(async (ctx) => {
        const { items, ...page } = await query.run(ctx, args)
        return { items: await Promise.all(items.map((deal) => assessed(call, ctx, deal))), ...page }
      })
  })
}

export const get = localQuery({
  ...described(contract.hostingGet),
  async run(call: Call<Watcher>, args) {
    const { node, service } = call
    const read = () => node.view(async (ctx) => assessed(call, ctx, await contract.hostingGet.run(ctx, args)))
    const vacancy = await service.vacancies.of(args.hosting_id)
    return explained(await read(), vacancy)
  }
})

export const list = listOf(contract.hostingList)
export const mine = listOf(contract.myHostings)
