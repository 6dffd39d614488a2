// What a sponsor chooses when it makes a deal.
import { rejectField } from '../kernel/errors.ts'
import {
  address,
  amount,
  duration,
  flag,
  hex,
  integer,
  list,
  optional,
  size,
  withDefault
} from '../kernel/fields.ts'
import { since, widened } from '../kernel/rules.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import { DAY_MS } from '../kernel/words.ts'
import type { Vault } from './deal.ts'
import { boxes, MAX_ENCODERS } from './encoders.ts'
import { latency } from './latency.ts'
import { MAX_REGIONS, region } from './regions.ts'
import { MAX_SHARDS, shards } from './vault.ts'

export const MAX_SAMPLES = 64
const MAX_MIRRORS = 16
const MAX_NAMED_HOSTS = 64

const replicasUpTo = (max: number) => withDefault(integer('How many hosts.', { min: 1, max }), 3)

/** Apart from the data. */
export const termFields = {
  duration: duration('How long to keep it, rounded up to whole periods.'),
  price: amount('What one host earns in one period.'),
  replicas: widened(2, replicasUpTo(MAX_MIRRORS), replicasUpTo(MAX_SHARDS)),
  period: withDefault(duration('The time between challenges.', { maxMs: 30 * DAY_MS }), 3600),
  collateral: optional(amount('What each host stakes; 2 × price × periods if left out.')),
  samples: withDefault(integer('How many bytes each challenge picks.', { min: 1, max: MAX_SAMPLES }), 20),
  max_misses: withDefault(integer('How many misses in a row evict a host.', { min: 1, max: 1000 }), 12),
  max_bytes: optional(size('How large the data may grow. Hosts set that much space aside.', { min: 1 })),
  hosts: optional(list(address('The only accounts that may host it.'), { min: 1, max: MAX_NAMED_HOSTS })),
  min_passes: optional(
    integer('Take only hosts that have passed this many challenges. At most one an hour counts.')
  ),
  max_evictions: optional(integer('The most evictions that a host may have had.')),
  follow: optional(flag("Have the sponsor's node pin each new version by itself.")),
  regions: since(
    2,
    optional(list(region('Hosts must say that they are in one of these.'), { min: 1, max: MAX_REGIONS }))
  ),
  max_latency: since(
    2,
    optional(latency('A challenge that takes longer to serve earns nothing, such as "2s" or "800ms".'))
  ),
  need: since(
    2,
    optional(
      integer('Make a vault: each host keeps a shard, and this many hosts can restore the data.', {
        min: 1,
        max: MAX_SHARDS - 1
      })
    )
  ),
  encoders: since(
    2,
    optional(
      list(address("Who rebuilds a vault's lost shards; the indexers if left out."), {
        min: 1,
        max: MAX_ENCODERS
      })
    )
  )
}

export const shardsField = since(2, optional(shards))

export const sealFields = {
  salt: hex("With the link's secret, it gives the seal key."),
  signer: hex('The public key that signs the shards.'),
  key_hash: hex("The seal key's hash."),
  boxes
}

type Layout = Pick<ArgsOf<typeof termFields>, 'replicas' | 'need' | 'encoders' | 'hosts'>

/** What is wrong with a choice of mirror or vault. A sponsor's node asks before it codes anything. */
export function requireLayout({ replicas, need, encoders, hosts }: Layout): void {
  if (need === undefined && replicas > MAX_MIRRORS)
    rejectField(
      'replicas',
      `is too large: the most is ${MAX_MIRRORS}, or ${MAX_SHARDS} in a vault, with "need"`
    )
  if (need === undefined && encoders) rejectField('encoders', 'is only for a vault, which "need" makes')
  if (need !== undefined && need >= replicas)
    rejectField(
      'need',
      `must be less than "replicas", which is ${replicas}, or the loss of one host would lose the data`
    )
  if (encoders?.some((each) => hosts?.includes(each)))
    rejectField('encoders', 'names one of the "hosts", who must not have the seal key')
}

export function vaultOf(
  { need, encoders }: Omit<Layout, 'replicas'>,
  seal: ArgsOf<typeof sealFields> | undefined
): Vault | undefined {
  if (need === undefined && !seal) return undefined
  if (need === undefined || !seal) rejectField('seal', 'and "need" go together')
  const { salt, signer, key_hash: keyHash } = seal
  return { need, salt, signer, keyHash, ...(encoders && { encoders: [...new Set(encoders)] }) }
}
