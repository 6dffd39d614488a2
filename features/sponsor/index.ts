// The sponsor's side of hosting: turns links into pins, and keeps an eye on the deals.
import { hostingId, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import { linkOf } from '../../contract/hosting/pin.ts'
import { hostingCreate, hostingUpdate, termFields } from '../../contract/hosting/sponsoring.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { optional } from '../../contract/kernel/fields.ts'
import { type Call, defineFeature, localTx } from '../../protocol/index.ts'
import { EXAMPLE_LINK, link } from '../drives/link.ts'
import { lookUp } from './lookup.ts'
import { Watcher } from './watcher.ts'

const create = localTx({
  name: 'hosting_create',
  summary: 'Pay hosts to keep a core, a Hyperbee or a drive. With --sim 1, quote its size and cost.',
  fields: {
    link: link('What to keep: a pear:// link or a key. A secret in it stays on this node.'),
    ...termFields
  },
  example: { link: EXAMPLE_LINK, duration: '30d', price: 10 },
  async run({ node, service, options }: Call<Watcher>, { link: named, ...terms }) {
    const cores = await lookUp(node, named)
    if (!options.sim) service.start()
    const outcome = await node.transact(hostingCreate, { cores, ...terms }, options)
    return outcome.status === 'pending'
      ? outcome
      : { ...outcome, data: { ...outcome.data, link: linkOf(cores) } }
  }
})

const update = localTx({
  name: 'hosting_update',
  summary:
    "Pin a later version of a deal's data, or change how it may grow. Each host accepts it in its own time.",
  fields: {
    hosting_id: hostingId,
    link: optional(link('The version to pin; the latest if left out.')),
    max_bytes: termFields.max_bytes,
    follow: termFields.follow
  },
  example: { hosting_id: '1' },
  async run({ node, options }, { link: named, ...args }) {
    const pinned = await node.view(async (ctx) => {
      return pinsOf(ctx, args.hosting_id, (await requireDeal(ctx, args.hosting_id)).version)
    })
    // Turning `follow` off must work whatever has become of the core.
    const isKept = !named && args.follow === false
    const cores = isKept ? pinned : await lookUp(node, named ?? { key: fromHex(pinned[0]?.key ?? '') })
    return node.transact(hostingUpdate, { ...args, cores }, options)
  }
})

export const sponsor = defineFeature({
  name: 'sponsor',
  settings: {},
  ops: [create, update],
  start: (node) => new Watcher(node)
})
