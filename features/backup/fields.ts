// What `backup` takes. A backup remembers its terms, so none of them has a default here.

import { termFields } from '../../contract/hosting/terms.ts'
import { MAX_SHARDS } from '../../contract/hosting/vault.ts'
import {
  amount,
  duration,
  type Field,
  flag,
  integer,
  list,
  optional,
  text,
  withDefault
} from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { pathField } from '../commands/files.ts'
import { retention } from '../dates/retention.ts'
import { link } from '../drives/link.ts'
import type { Terms } from './plans.ts'

export const DEFAULT_WAIT_MS = 2 * MINUTE_MS

const { fallback: _, ...replicas } = termFields.replicas

export const path = pathField('The folder or file.')
export const within = optional(
  list(text('Allow only paths that lie in these folders, after following symlinks.', { max: 4096 }), {
    max: 256
  })
)

/** A remembered list needs a word that empties it. */
function orAny<Item, Input>(field: Field<readonly Item[], Input>): Field<readonly Item[], Input> {
  return {
    ...field,
    help: `${field.help} "any" removes this limit.`,
    read: (input) => (input === 'any' ? [] : field.read(input)),
    problem: (items) => (items.length === 0 ? undefined : field.problem(items))
  }
}

export const backupFields = {
  duration: optional(duration('How far ahead the hosts are paid. A new backup pays for 30 days.')),
  replicas: optional({
    ...replicas,
    help: 'How many hosts keep it. A new backup takes 3, or 6 or 8 for a vault.'
  }),
  need: optional(
    integer('Make a vault that this many hosts can restore. With 0, each keeps a full copy.', {
      max: MAX_SHARDS - 1
    })
  ),
  hosts: optional(orAny(termFields.hosts)),
  regions: optional(orAny(termFields.regions)),
  price: optional(
    amount('What one host earns in an hour. With 0, the default, the hosts name the price.', { min: 0 })
  ),
  max_cost: optional(amount('The most that one run or renewal may pay.', { min: 0 })),
  every: optional(duration('Repeat it this often while the node runs; 0 stops that.', { minMs: 0 })),
  renew: optional(flag('Keep paying for it while the node runs. On by default if it repeats.')),
  keep: optional(
    retention('Remove versions that are older than this. With 0, the default, all are kept.', { minMs: 0 })
  ),
  link: optional(link('The earlier backup to carry on, if the folder is not recognised.')),
  new_link: withDefault(flag('Start a separate backup, whatever this path had before.'), false),
  allow_shrink: withDefault(flag('Back up although all or most of the files have gone.'), false),
  read_all: withDefault(flag('Read even the files whose size, times and inode are unchanged.'), false),
  wait: withDefault(
    duration('Stop waiting for the hosts after this long without progress.', { minMs: 0, maxMs: DAY_MS }),
    DEFAULT_WAIT_MS / SECOND_MS
  )
}

/** Only what was given. A 0 that means "none" gives undefined, which clears the plan's. */
export function changesIn(args: ArgsOf<typeof backupFields>): Partial<Terms> {
  const { duration: durationMs, replicas, price, max_cost: maxCost, every, renew: renews, keep } = args
  return {
    ...(durationMs !== undefined && { durationMs }),
    ...(replicas !== undefined && { replicas }),
    ...(args.need !== undefined && { need: args.need }),
    ...(args.hosts && { hosts: args.hosts }),
    ...(args.regions && { regions: args.regions }),
    ...(price !== undefined && { price: price || undefined }),
    ...(maxCost !== undefined && { maxCost }),
    ...(every !== undefined && { everyMs: every ? Math.max(every, SECOND_MS) : undefined }),
    ...(renews !== undefined && { renews }),
    ...(keep !== undefined && { keepMs: keep || undefined })
  }
}
