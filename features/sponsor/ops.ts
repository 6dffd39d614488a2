// The sponsor's transactions that take a look-up first.
import {
  closedSlotsOf,
  type Deal,
  hostingId,
  isOver,
  pinsOf,
  signaturesOf
} from '../../contract/hosting/deal.ts'
import { linkOf, type Pin } from '../../contract/hosting/pin.ts'
import { renewedPeriods } from '../../contract/hosting/renewal.ts'
import { hostingCreate, hostingUpdate } from '../../contract/hosting/sponsoring.ts'
import { requireLayout, termFields } from '../../contract/hosting/terms.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { optional } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { type Call, localTx, type Node, type Outcome } from '../../protocol/index.ts'
import { EXAMPLE_LINK, formatLink, link } from '../drives/link.ts'
import { dealsFor } from '../drives/own.ts'
import { withQuote } from '../offers/keyed-quotes.ts'
import { priceFields, type Quote } from '../offers/quote.ts'
import { borrow } from './borrowed.ts'
import { Finder } from './finder.ts'
import type { Pinned } from './lookup.ts'
import { pin, pinFields } from './pinning.ts'
import { type DealState, readDeal } from './risks.ts'
import { areShardsServed } from './shard-census.ts'
import { encoderWarning, grownShards, type Sealed, sealedVersion, sealFields, VaultDraft } from './vault.ts'
import type { Watcher } from './watcher.ts'

/** An Autobase that lacks only its secret is refused. Any other that is pinned in part gets a warning. */
function requireSecret({ omission }: Pinned): void {
  if (omission && omission.code !== 'in_part') throw omission
}

function warned<Data>(outcome: Outcome<Data>, warning: string | undefined): Outcome<Data> {
  return warning ? { ...outcome, warning } : outcome
}

/** A version, with its shards if it is to be a vault. */
type Keepable = Pinned & { readonly sealed?: Sealed | undefined }

async function open(
  { node, service, options }: Call<Watcher>,
  pinned: Keepable,
  terms: ArgsOf<typeof termFields>
) {
  const [first] = pinned.cores
  if (!options.sim) service.start()
  // An Autobase that is not followed falls behind with its next writer.
  const follow = terms.follow ?? first?.writer
  const outcome = await node.transact(
    hostingCreate,
    {
      ...(await pinFields(node, pinned)),
      ...(await sealFields(node, pinned.sealed, terms)),
      ...terms,
      follow
    },
    options
  )
  const shown = first?.writer ? formatLink({ key: fromHex(first.key) }) : linkOf(pinned.cores)
  return warned(
    outcome.status === 'pending' ? outcome : { ...outcome, data: { ...outcome.data, link: shown } },
    pinned.omission?.message ?? (await encoderWarning(node, terms))
  )
}

export async function openAt(
  call: Call<Watcher>,
  pinned: Keepable,
  terms: Omit<ArgsOf<typeof termFields>, 'price'>,
  { price, offers, warning: caution }: Quote
) {
  const outcome = await open(call, pinned, { ...terms, price })
  const warning = [outcome.warning, caution].filter(Boolean).join(' ')
  const told = outcome.status === 'pending' ? outcome : { ...outcome, data: { ...outcome.data, offers } }
  return warning ? { ...told, warning } : told
}

export const create = localTx({
  name: 'hosting_create',
  summary:
    'Pay hosts to keep a core, a Hyperbee, a drive or an Autobase. With --sim 1, quote its size and cost.',
  fields: {
    link: link('What to keep: a pear:// link or a key. A secret in it stays on this node.'),
    ...termFields,
    ...priceFields
  },
  example: { link: EXAMPLE_LINK, duration: '30d', price: 10 },
  async run(call: Call<Watcher>, { link: named, max_cost, ...terms }) {
    const { node, service, options } = call
    const { need } = terms
    await node.view(async () => requireLayout(terms))
    const pinned = await pin(node, service.notes, named)
    requireSecret(pinned)
    const draft =
      need === undefined ? undefined : await VaultDraft.of(node, named, pinned, { ...terms, need })
    return withQuote(call, pinned.cores, { ...terms, max_cost }, async (quoted) => {
      if (!draft && !pinned.isUnserved) return openAt(call, pinned, terms, quoted)
      // Coding or fetching reads the whole drive, so whatever else is wrong is found out first. A repeated command has paid already.
      const sketch = () =>
        openAt({ ...call, options: { sim: true } }, { ...pinned, sealed: draft?.sketch() }, terms, quoted)
      if (options.sim) return sketch()
      if (options.key === undefined) await sketch()
      if (!draft) await borrow(node, pinned.cores, named.secret)
      return openAt(call, { ...pinned, sealed: await draft?.code() }, terms, quoted)
    })
  }
})

export const update = localTx({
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
  async run({ node, service, options }: Call<Watcher>, { link: named, ...args }) {
    const { deal, cores } = await node.view((ctx) => readDeal(ctx, args.hosting_id))
    // Turning `follow` off must work whatever has become of the core.
    const isKept = !named && args.follow === false
    const pinned: Pinned = isKept
      ? { cores, signatures: new Map() }
      : await pin(node, service.notes, named ?? { key: fromHex(cores[0]?.key ?? '') }, cores)
    requireSecret(pinned)
    const fields = {
      ...args,
      ...(await pinFields(node, pinned)),
      ...(await grownShards(node, deal, cores, pinned, options))
    }
    return warned(await node.transact(hostingUpdate, fields, options), pinned.omission?.message)
  }
})

async function requireRenewable(node: Node, { deal, summary, cores }: DealState): Promise<void> {
  const refusal = (code: string, what: string, id: number) => {
    const advice = `Add time with /hosting_extend --hosting-id ${id} --duration …`
    return new SuretyError(code, `${what} ${advice}`, { field: 'hosting_id' })
  }
  if (!isOver(deal) && node.now() < summary.ends_at)
    throw refusal('still_running', `Deal ${deal.id} has not ended.`, deal.id)
  // A repeated command must not pay twice.
  const others = await node.view((ctx) => dealsFor(ctx, cores[0]?.key ?? ''))
  const next = others.find((other) => other.deal.id > deal.id && !isOver(other.deal))?.deal
  if (next) throw refusal('already_renewed', `Deal ${next.id} keeps that data already.`, next.id)
}

/** Every core counts: an Autobase's first one stays the same while its other writers go on. */
async function isServed(node: Node, [first, ...others]: readonly Pin[]): Promise<boolean> {
  if (!first) return false
  const finder = new Finder(node, fromHex(first.key))
  const isFound = async (pin: Pin) => (await finder.find(fromHex(pin.key), pin)) !== undefined
  try {
    return (await isFound(first)) && (await Promise.all(others.map(isFound))).every(Boolean)
  } finally {
    await finder.close()
  }
}

/** The deal's latest version, and the latest few that its hosts had got to, the newest first. */
async function likelyVersions(ctx: QueryContext, deal: Deal): Promise<number[]> {
  const versions = new Set([deal.version, deal.leastVersion, ...deal.slots.map(({ version }) => version)])
  const closed = new Set<number>()
  for await (const { row } of closedSlotsOf(ctx, deal)) closed.add(row.version)
  const newestFirst = (all: Iterable<number>) => [...new Set(all)].sort((a, b) => b - a)
  return newestFirst([...versions, ...newestFirst(closed).slice(0, deal.terms.replicas)])
}

/** The latest version that somebody still serves. A new deal must not wait for what is gone. */
export async function servedVersion(node: Node, deal: Deal): Promise<Keepable & { version: number }> {
  for (const version of await node.view((ctx) => likelyVersions(ctx, deal))) {
    const [cores, signed] = await node.view((ctx) =>
      Promise.all([pinsOf(ctx, deal.id, version), signaturesOf(ctx, deal.id, version)])
    )
    const sealed = await sealedVersion(node, deal, version)
    const isFound = sealed && cores[0] ? areShardsServed(node, deal, cores[0], sealed) : isServed(node, cores)
    if (!(await isFound)) continue
    const signatures = cores.flatMap(({ key }, at) => (signed[at] ? [[key, signed[at]] as const] : []))
    return { version, cores, signatures: new Map(signatures), sealed }
  }
  const what = `Nobody serves what deal ${deal.id} pinned: its hosts have deleted it, or are offline.`
  const advice = 'Try again later, or use hosting_create while its author is online.'
  throw new SuretyError('unavailable', `${what} ${advice}`)
}

export function renewedTerms({ terms, periods, collateral }: Deal, durationMs?: number, price = terms.price) {
  const count =
    durationMs === undefined
      ? renewedPeriods(periods, terms.periodMs)
      : Math.ceil(durationMs / terms.periodMs)
  // Collateral keeps its proportion to what a host can earn.
  const scaled =
    (BigInt(collateral) * BigInt(count) * BigInt(price)) / (BigInt(periods) * BigInt(terms.price))
  return {
    duration: count * terms.periodMs,
    price,
    replicas: terms.replicas,
    period: terms.periodMs,
    collateral: Math.max(1, Number(scaled)),
    samples: terms.samples,
    max_misses: terms.maxMisses,
    max_bytes: terms.maxBytes ?? undefined,
    hosts: terms.hosts.length > 0 ? [...terms.hosts] : undefined,
    min_passes: terms.minPasses,
    max_evictions: terms.maxEvictions ?? undefined,
    follow: terms.follows,
    regions: terms.regions,
    max_latency: terms.maxLatencyMs,
    need: terms.vault?.need,
    encoders: terms.vault?.encoders
  }
}

export const renew = localTx({
  name: 'hosting_renew',
  group: 'hosting',
  summary: 'Renew a deal that has ended, on the same terms. Hosts that still have the data need no upload.',
  fields: {
    hosting_id: hostingId,
    duration: optional(termFields.duration),
    price: optional(termFields.price)
  },
  example: { hosting_id: '1', duration: '30d' },
  async run(call: Call<Watcher>, { hosting_id: id, duration, price }) {
    const { node } = call
    const state = await node.view((ctx) => readDeal(ctx, id))
    const { deal } = state
    await requireRenewable(node, state)
    const pinned = await servedVersion(node, deal)
    const outcome = await open(call, pinned, renewedTerms(deal, duration, price))
    if (pinned.version === deal.version) return outcome
    const warning = `This pins version ${pinned.version} of deal ${id}: nobody online has its latest, ${deal.version}.`
    return { ...outcome, warning: [warning, outcome.warning].join(' ').trim() }
  }
})
