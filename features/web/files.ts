// Lists and serves the files of a drive. Strangers wrote them, so a browser must never treat one as a page.
import b4a from 'b4a'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { readableName } from '../../runtime/file-names.ts'
import { type HttpRequest, type HttpResponse, textResponse } from '../../runtime/http.ts'
import type { Entry, FileEntry } from '../drives/entries.ts'
import { formatLink, type Link } from '../drives/link.ts'
import type { DriveReader } from '../drives/reader.ts'
import type { DriveCache } from './drive-cache.ts'
import { mediaTypeOf } from './media.ts'
import type { Folder, FolderItem } from './messages.ts'
import { type ByteRange, rangeOf } from './range.ts'

export const FILES_PATH = '/files/'

const FOREIGN_HEADERS = {
  // Should a browser show the file after all, it gets no scripts and an origin of its own.
  'content-security-policy': "sandbox; default-src 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  // What was decrypted stays out of the browser's cache.
  'cache-control': 'no-store',
  'accept-ranges': 'bytes'
}

const STATUS_OF_CODE: Record<string, number> = { not_found: 404, busy: 429 }

const lastNameOf = (path: string) => path.slice(path.lastIndexOf('/') + 1)

async function itemOf(reader: DriveReader, entry: Entry): Promise<FolderItem> {
  const bytes = entry.kind === 'file' ? await reader.sizeOf(entry) : null
  return { name: lastNameOf(entry.name), kind: entry.kind, bytes }
}

/** Lists the folder at `typed` ('' is the root), or the one that holds the file there. */
export async function listFolder(
  drives: DriveCache,
  link: Link,
  typed: string,
  limit: number
): Promise<Folder> {
  const pinned = await drives.pin(link)
  const ticket = drives.ticketFor(pinned)
  const { reader, release } = await drives.borrow(ticket)
  try {
    const path = (await reader.find(typed)) ?? typed
    const entry = path === '' ? undefined : await reader.entry(path)
    const folder = entry && entry.kind !== 'folder' ? path.slice(0, path.lastIndexOf('/')) : path
    const items: FolderItem[] = []
    for await (const child of reader.children(folder))
      if (items.push(await itemOf(reader, child)) > limit) break
    return {
      link: formatLink(pinned),
      path: folder,
      base: FILES_PATH + ticket,
      items: items.slice(0, limit),
      has_more: items.length > limit
    }
  } finally {
    release()
  }
}

/** RFC 8187: every byte of the name that is not plainly safe is escaped, so none can end the header. */
function attachmentOf(name: string): string {
  const escaped = [...b4a.from(name)].map((byte) => {
    const letter = String.fromCharCode(byte)
    return /[\w.-]/.test(letter) ? letter : `%${byte.toString(16).padStart(2, '0')}`
  })
  return `attachment; filename*=UTF-8''${escaped.join('')}`
}

async function findFile(drives: DriveCache, ticket: string, path: string) {
  const { reader, release } = await drives.borrow(ticket)
  try {
    const file = await reader.entry((await reader.find(path)) ?? path)
    if (file?.kind !== 'file') throw new SuretyError('not_found', `This drive has no file ${quoted(path)}.`)
    return { file, size: await reader.sizeOf(file) }
  } finally {
    release()
  }
}

async function* bytesOf(drives: DriveCache, ticket: string, file: FileEntry, { start, length }: ByteRange) {
  const { reader, release } = await drives.borrow(ticket)
  try {
    yield* reader.read(file, { start, end: start + length })
  } finally {
    release()
  }
}

async function fileResponse(drives: DriveCache, request: HttpRequest): Promise<HttpResponse> {
  const [ticket = '', ...names] = request.path.slice(FILES_PATH.length).split('/')
  const { file, size } = await findFile(drives, ticket, decodeURIComponent(`/${names.join('/')}`))

  // A ticket names one version, so what is at an address never changes.
  const etag = `"${ticket.slice(0, 16)}"`
  const range =
    (request.header('if-range') ?? etag) === etag ? rangeOf(request.header('range'), size) : undefined
  if (range === 'unsatisfiable') {
    return { status: 416, headers: { ...FOREIGN_HEADERS, 'content-range': `bytes */${size}` } }
  }

  const { start, length } = range ?? { start: 0, length: size }
  const headers = {
    ...FOREIGN_HEADERS,
    etag,
    'content-type': mediaTypeOf(file.name) ?? 'application/octet-stream',
    'content-disposition': attachmentOf(readableName(lastNameOf(file.name))),
    'content-length': String(length),
    ...(range && { 'content-range': `bytes ${start}-${start + length - 1}/${size}` })
  }
  return { status: range ? 206 : 200, headers, body: bytesOf(drives, ticket, file, { start, length }) }
}

/** Answers `/files/<ticket>/<path>`. The ticket is the permission, so the page's token is never near a file. */
export async function serveFile(drives: DriveCache, request: HttpRequest): Promise<HttpResponse> {
  try {
    return await fileResponse(drives, request)
  } catch (error) {
    if (error instanceof URIError) return textResponse(400, 'The path has a stray %.')
    if (!(error instanceof SuretyError)) throw error
    return textResponse(STATUS_OF_CODE[error.code] ?? 502, error.message)
  }
}
