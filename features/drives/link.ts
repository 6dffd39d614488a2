// Links to cores and drives: pear://[fork.length.]key[/path][#secret], or a bare key.
import b4a from 'b4a'
import { type Field, FieldProblem, mapped, text } from '../../contract/kernel/fields.ts'
import { bytesOfName, nameOfBytes } from '../../runtime/file-names.ts'
import { ids } from '../../runtime/holepunch/ids.ts'

export interface Link {
  readonly key: Uint8Array
  /** Left out, the link means the latest version. */
  readonly version?: { readonly fork: number; readonly length: number } | undefined
  /** A file or folder in a drive, as `/a/b`. Left out, the link means all of it. */
  readonly path?: string | undefined
  /** Decrypts the data. It must never reach the log, a message or a peer. */
  readonly secret?: Uint8Array | undefined
}

const MAX_LINK_LENGTH = 4096
const PARTS = /^(?:pear:\/\/)?(?:(\d{1,15})\.(\d{1,15})\.)?([^/#]*)(\/[^#]*)?(?:#(.*))?$/is
// The last of 52 z32 digits carries a single bit.
const KEY = /^(?:[0-9a-f]{64}|[13-9a-km-uw-z]{51}[yo])$/i

// None of these quotes what was typed: any part of a mangled link may be its secret.
function readKey(typed: string, part: 'key' | 'secret'): Uint8Array {
  if (KEY.test(typed)) return ids.decode(typed.toLowerCase())
  const found = typed.length === 52 || typed.length === 64 ? 'a mistyped one' : `${typed.length}`
  const place =
    part === 'key' ? 'must be pear://<key> or pear://<fork>.<length>.<key>, with' : 'needs, after #,'
  throw new FieldProblem(`${place} a ${part} of 52 z32 or 64 hex characters; this has ${found}`)
}

/** Escapes that are not UTF-8 stand for those very bytes in a file's name. */
function unescaped(part: string): string {
  try {
    return decodeURIComponent(part)
  } catch {
    const bytesOf = (text: string) =>
      text.startsWith('%') ? b4a.from(text.slice(1), 'hex') : bytesOfName(text)
    return nameOfBytes(b4a.concat(part.split(/(%..)/).map(bytesOf)))
  }
}

function readPath(typed: string): string | undefined {
  if (/%(?![0-9a-f]{2})/i.test(typed)) throw new FieldProblem('has a stray % in its path: write it as %25')
  const names = typed.split(/\/|%2f/i).map(unescaped)
  if (names.includes('..')) throw new FieldProblem('must not have .. in its path')
  const kept = names.filter((name) => name !== '' && name !== '.')
  return kept.length === 0 ? undefined : `/${kept.join('/')}`
}

function readLink(input: unknown): Link {
  if (typeof input !== 'string') throw new FieldProblem('must be a pear:// link or a key, as text')
  if (input.length > MAX_LINK_LENGTH) throw new FieldProblem('is too long to be a link')
  const [, fork, length, key = '', path = '', secret] = PARTS.exec(input.trim()) ?? []
  return {
    key: readKey(key, 'key'),
    version: fork === undefined ? undefined : { fork: Number(fork), length: Number(length) },
    path: readPath(path),
    secret: secret ? readKey(secret, 'secret') : undefined
  }
}

/** Prints every part that it is given: pass `{ key }` or `{ key, version }` for a link that may be shown. */
export function formatLink({ key, version, path = '', secret }: Link): string {
  const pinned = version ? `${version.fork}.${version.length}.` : ''
  const escaped = path.split('/').map(encodeURIComponent).join('/')
  return `pear://${pinned}${ids.encode(key)}${escaped}${secret ? `#${ids.encode(secret)}` : ''}`
}

/** For local ops only, since its value holds the secret. Outside an op: `parseField(link(''), typed, 'link')`. */
export function link(help: string): Field<Link, string> {
  const { codec } = text(help, { max: MAX_LINK_LENGTH })
  return {
    kind: 'link',
    help,
    codec: mapped(codec, formatLink, readLink),
    read: readLink,
    problem: () => undefined
  }
}

export const EXAMPLE_LINK = 'pear://tkrq8zmwb8a3m9k15csu3q17qmfgqnp9dskbrg9uq1rydpyxp7qy'
