// Publishes files and folders as Hyperdrives, and restores them from whoever holds them.

import fs from 'fs/promises'
import { duration, flag, integer, optional, withDefault } from '../../contract/kernel/fields.ts'
import { MAX_PAGE_ITEMS, pageFields } from '../../contract/kernel/paging.ts'
import { DAY_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { type Call, defineFeature, localQuery, localTx } from '../../protocol/index.ts'
import { absolutePath, pathField } from '../commands/files.ts'
import { date } from '../dates/dates.ts'
import { retention } from '../dates/retention.ts'
import { EXAMPLE_LINK, link } from '../drives/link.ts'
import { markCopiedStore } from '../drives/own.ts'
import { PEER_WAIT_MS } from '../drives/peer-wait.ts'
import { scratchFolder } from '../drives/scratch.ts'
import { Publisher } from './publisher.ts'

const wait = withDefault(
  duration('How long to wait for a peer. Between machines, the default is four times as long.', {
    maxMs: 7 * DAY_MS
  }),
  PEER_WAIT_MS / SECOND_MS
)
const at = optional(date('Take the last version that was published by this time.'))

const publish = localTx({
  name: 'publish',
  group: 'files',
  isPrivate: true,
  summary: 'Copy a folder or file into a drive that this node serves, and show its link.',
  fields: {
    path: pathField('The folder or file. The same path keeps the same link.'),
    encrypt: optional(flag('Only the whole link, with its #secret, can read it. The path remembers this.')),
    dry_run: withDefault(flag('Show what would change, and change nothing.'), false),
    allow_shrink: withDefault(flag('Publish although all or most of the files have gone.'), false),
    new_link: withDefault(flag("Start a new drive in place of the path's present one."), false),
    git: optional(flag('Take .git folders too. The path remembers this.')),
    read_all: withDefault(flag('Read even the files whose size, times and inode are unchanged.'), false)
  },
  example: { path: './photos', encrypt: true },
  async run({ node, service }: Call<Publisher>, { path, encrypt, dry_run: isDryRun, ...flags }) {
    const { publishPath } = await import('./publish.ts')
    const outcome = await service.run(path, (job, root) => {
      const request = {
        typed: absolutePath(path),
        root,
        encrypt,
        isDryRun,
        takesGit: flags.git,
        isReadingAll: flags.read_all
      }
      const leave = { mayShrink: flags.allow_shrink, wantsNewLink: flags.new_link }
      return publishPath(node, service.publications, job, { ...request, ...leave })
    })
    return isDryRun && outcome.status === 'final' ? { ...outcome, status: 'simulated' } : outcome
  }
})

export const restoreFields = {
  overwrite: withDefault(flag('Replace files that differ from those in the drive.'), false),
  wait,
  at
}

const restore = localTx({
  name: 'restore',
  group: 'files',
  isPrivate: true,
  summary: "Write a drive's files into a folder, from its publisher or its hosts.",
  fields: {
    link: link('The drive, with its #secret if it has one. It may name a version, and a file or folder.'),
    path: pathField('The folder to write into. It is made if need be.'),
    ...restoreFields
  },
  example: { link: EXAMPLE_LINK, path: './photos' },
  async run({ node, service }: Call<Publisher>, { link, path, overwrite, wait: waitMs, at: atMs }) {
    const { restoreLink } = await import('./restore.ts')
    return service.run(path, (job, target) =>
      restoreLink(node, job, { link, target, overwrite, waitMs, atMs })
    )
  }
})

const prune = localTx({
  name: 'prune',
  group: 'files',
  isPrivate: true,
  summary: "Remove a folder's old versions. The folder gets a new link, and its deals move to that.",
  fields: {
    path: pathField('The folder or file, as it was published.'),
    keep: optional(retention('Keep what is needed to go back this far.')),
    keep_last: optional(integer('Keep this many of the newest versions.', { min: 1 })),
    encrypt: optional(flag('Which drive, if the path has one of each; the encrypted one if left out.')),
    dry_run: withDefault(flag('Show what would go, and change nothing.'), false),
    wait: withDefault(
      duration('Stop waiting for the hosts after this long without progress.', { minMs: 0, maxMs: DAY_MS }),
      120
    )
  },
  example: { path: './photos', keep: '30d' },
  async run({ node, service }: Call<Publisher>, { path, encrypt, dry_run: isDryRun, wait, ...kept }) {
    const { Prune } = await import('./prune.ts')
    const outcome = await service.run(path, (job, root) => {
      const request = { typed: absolutePath(path), root, encrypt, isDryRun, waitMs: wait }
      return new Prune(node, service.publications, job, {
        ...request,
        keepMs: kept.keep,
        keepLast: kept.keep_last
      }).run()
    })
    return isDryRun && outcome.status === 'final' ? { ...outcome, status: 'simulated' } : outcome
  }
})

const versions = localQuery({
  name: 'versions',
  group: 'files',
  summary: "List a drive's versions with their dates, newest first.",
  fields: { link: link('The drive, with its #secret if it has one.'), wait, ...pageFields },
  example: { link: EXAMPLE_LINK },
  async run({ node, service }: Call<Publisher>, request) {
    const { listVersions } = await import('./browse.ts')
    return service.withJob((job) => listVersions(node, job, request))
  }
})

const ls = localQuery({
  name: 'ls',
  group: 'files',
  summary: 'List a folder of a drive, as it is or as it was.',
  fields: {
    link: link('The drive, with its #secret if it has one. It may name a version, and a file or folder.'),
    at,
    wait,
    ...pageFields,
    limit: withDefault(pageFields.limit, MAX_PAGE_ITEMS)
  },
  example: { link: EXAMPLE_LINK },
  async run({ node, service }: Call<Publisher>, request) {
    const { listFiles } = await import('./browse.ts')
    return service.withJob((job) => listFiles(node, job, request))
  }
})

export const publisher = defineFeature({
  name: 'publisher',
  settings: {},
  // They send no transaction, but like one they return a status and a warning of their own.
  ops: [
    { ...publish, effect: 'action' },
    { ...restore, effect: 'action' },
    { ...prune, effect: 'action' },
    versions,
    ls
  ],
  async start(node, { storeMoved }) {
    if (storeMoved) await markCopiedStore(node)
    await fs.rm(scratchFolder(node), { recursive: true, force: true })
    return new Publisher(node)
  }
})
