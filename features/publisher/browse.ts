// What can be restored from a link: its versions, and the files in one of them.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { paginate } from '../../contract/kernel/paging.ts'
import { quoted } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import type { Entry } from '../drives/entries.ts'
import { formatLink, type Link } from '../drives/link.ts'
import type { DriveReader } from '../drives/reader.ts'
import type { Totals } from '../drives/versions.ts'
import type { Job } from './job.ts'
import { openWithAnySecret } from './own-secret.ts'

interface Request {
  readonly link: Link
  readonly at?: number | undefined
  readonly wait: number
  readonly limit: number
  readonly cursor?: string | undefined
}

async function withReader<Result>(
  node: Node,
  job: Job,
  { link, at: atMs, wait: timeoutMs }: Request,
  use: (reader: DriveReader) => Promise<Result>
): Promise<Result> {
  const { reader } = await openWithAnySecret(node, link, { timeoutMs, atMs })
  job.onInterrupt = reader.close
  return use(reader).finally(reader.close)
}

function numberIn(cursor: string | undefined): number | undefined {
  if (cursor === undefined || /^\d{1,15}$/.test(cursor))
    return cursor === undefined ? undefined : Number(cursor)
  throw new SuretyError('invalid_command', 'That cursor is not from this command.', { field: 'cursor' })
}

/** For a version whose mark does not say. */
async function countedIn(reader: DriveReader): Promise<Totals> {
  const totals = { files: 0, bytes: 0 }
  for await (const entry of reader.entries()) {
    if (entry.kind === 'file' || entry.kind === 'symlink') totals.files++
    if (entry.kind === 'file') totals.bytes += await reader.sizeOf(entry)
  }
  return totals
}

export function listVersions(node: Node, job: Job, request: Request) {
  const before = numberIn(request.cursor) ?? Infinity
  return withReader(node, job, request, (reader) => {
    async function* rows() {
      for await (const row of reader.versions())
        if (row.length < before) yield { cursor: `${row.length}`, row }
    }
    return paginate(rows(), request.limit, async ({ length, timeMs, totals }) => {
      const older = reader.checkout(length)
      return {
        versioned_link: formatLink({ ...request.link, version: older.version }),
        time: timeMs ?? null,
        ...(totals ?? (await countedIn(older)))
      }
    })
  })
}

async function* entriesAt(reader: DriveReader, path: string): AsyncGenerator<Entry> {
  const entry = path === '' ? undefined : await reader.entry(path)
  if (entry && entry.kind !== 'folder') yield entry
  else yield* reader.children(path)
}

export function listFiles(node: Node, job: Job, request: Request) {
  const { link, limit } = request
  const skipped = numberIn(request.cursor) ?? 0
  return withReader(node, job, request, async (reader) => {
    const path = await reader.find(link.path)
    if (path === undefined) {
      const message = `This version of the drive has no ${quoted(link.path)}.`
      throw new SuretyError('not_found', message, { field: 'link' })
    }
    async function* rows(folder: string) {
      let count = 0
      for await (const row of entriesAt(reader, folder))
        if (++count > skipped) yield { cursor: `${count}`, row }
    }
    const page = await paginate(rows(path), limit, async (entry) => ({
      name: entry.name.slice(entry.name.lastIndexOf('/') + 1),
      kind: entry.kind,
      bytes: entry.kind === 'file' ? await reader.sizeOf(entry) : null,
      modified_at: entry.mtimeMs === undefined ? null : Math.floor(entry.mtimeMs)
    }))
    return { versioned_link: formatLink({ ...link, path, version: reader.version }), ...page }
  })
}
