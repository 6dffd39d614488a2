// Backups: a folder's encrypted drive and its deal, kept going together.
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, withDefault } from '../../contract/kernel/fields.ts'
import { type Call, defineFeature, localAction, localQuery, localTx } from '../../protocol/index.ts'
import { backupFields, changesIn, path, within } from './fields.ts'
import { Plans } from './plans.ts'
import { Backups } from './service.ts'

/** In this group an op waits for the node's first sync, and for its invitation to be answered. */
const traits = { group: 'hosting', isPrivate: true }

const run = localTx({
  name: 'backup',
  ...traits,
  summary:
    'Back up a folder, encrypted: send what has changed, pay for its hosts, and wait until it is safe. With --sim 1, quote it.',
  fields: { path, ...backupFields, within },
  example: { path: './photos', every: '1d' },
  async run({ service, options }: Call<Backups>, { path: typed, within: folders, ...args }) {
    const { link, new_link, allow_shrink, read_all, wait: waitMs } = args
    if (link && (new_link || folders)) {
      const message = `"link" does not go with "${new_link ? 'new_link' : 'within'}".`
      throw new SuretyError('invalid_command', message, { field: 'link' })
    }
    const { sourceAt } = await import('./source.ts')
    const { data, warning } = await service.run({
      source: await sourceAt(typed, folders),
      changes: { ...changesIn(args), within: folders },
      key: link && toHex(link.key),
      flags: { new_link, allow_shrink, read_all },
      waitMs,
      isUnattended: false,
      // A run may make several transactions, and needs no key to be repeated safely.
      options: { ...options, key: undefined }
    })
    return { status: options.sim ? 'simulated' : 'final', data, ...(warning && { warning }) }
  }
})

const list = localQuery({
  name: 'backups',
  ...traits,
  summary: "List this account's backups, also those of a lost store, and say whether each is safe.",
  fields: { within },
  example: {},
  run: ({ service }: Call<Backups>, args) => service.list(args.within)
})

const stop = localAction({
  name: 'backup_stop',
  group: 'files',
  isPrivate: true,
  summary: 'Stop repeating and renewing a backup. Its deal runs on until its end.',
  fields: { path, within },
  example: { path: './photos' },
  run: ({ service }: Call<Backups>, args) => service.stop(args.path, args.within)
})

export const backup = defineFeature({
  name: 'backup',
  settings: {
    backupSchedule: withDefault(flag('Repeat and renew the backups that ask for it.'), true)
  },
  ops: [run, list, stop],
  start: async (node, { backupSchedule }) =>
    new Backups(node, await Plans.load(node), { isScheduling: backupSchedule })
})
