// Channel names, and what `name:secret` turns into.
import b4a from 'b4a'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { hash, sodium } from '../../runtime/holepunch/crypto.ts'
import { type Content, memberOf } from './frame.ts'
import { parseJson } from './json.ts'
import { sha256 } from './work.ts'

export const ENTRY_CHANNEL = '0000intercom'
export const MAX_NAME_LENGTH = 128

/** Argon2id, since a topic is public and lets anybody test guesses at the secret. */
const STRETCH_PASSES = 2
const STRETCH_BYTES = 16 * 1024 * 1024

/** Splits at the first colon, unless names are literal. Two in a row stand for a colon in the name. */
export function splitName(typed: string, isLiteral = false): { name: string; rest: string | undefined } {
  if (isLiteral || !typed.includes(':')) return { name: typed.trim(), rest: undefined }
  const [, name = '', rest] = /^((?:::|[^:])*)(?::(.*))?$/s.exec(typed) ?? []
  return { name: name.replaceAll('::', ':').trim(), rest: rest?.trim() }
}

/** The key, in hex, that stands for a channel's secret from here on. */
export function channelKey(name: string, secret: string): string {
  const key = b4a.alloc(32)
  const salt = hash(b4a.from(`surety/sidechannel/${name}`)).subarray(0, sodium.crypto_pwhash_SALTBYTES)
  const password = b4a.from(secret.normalize('NFC'))
  sodium.crypto_pwhash(
    key,
    password,
    salt,
    STRETCH_PASSES,
    STRETCH_BYTES,
    sodium.crypto_pwhash_ALG_ARGON2ID13
  )
  return toHex(key)
}

function derive(key: string, purpose: string): Uint8Array {
  return hash([fromHex(key), b4a.from(purpose)])
}

/** What frames and Protomux call the channel. A secret one goes by a name that tells nothing. */
export function wireName(name: string, key: string | undefined): string {
  return key === undefined ? name : toHex(derive(key, 'name'))
}

export function topicOf(name: string, key?: string): Uint8Array {
  return key === undefined ? sha256(`sidechannel:${name}`) : derive(key, 'topic')
}

type Sealing = Pick<Content, 'id' | 'from' | 'message'>

/** Bound to the author and the frame, so that nobody can sign another's sealed message as their own. */
function nonceOf({ from, id }: Sealing): Uint8Array {
  return hash(b4a.from(from + id)).subarray(0, sodium.crypto_secretbox_NONCEBYTES)
}

export function seal(content: Sealing, key: string): { sealed: string } {
  const plain = b4a.from(JSON.stringify(content.message))
  const box = b4a.alloc(plain.length + sodium.crypto_secretbox_MACBYTES)
  sodium.crypto_secretbox_easy(box, plain, nonceOf(content), derive(key, 'seal'))
  return { sealed: b4a.toString(box, 'base64') }
}

/** Undefined unless the message was sealed under this key. */
export function unseal(content: Sealing, key: string): unknown {
  const sealed = memberOf(content.message, 'sealed')
  const box = b4a.from(typeof sealed === 'string' ? sealed : '', 'base64')
  if (box.length < sodium.crypto_secretbox_MACBYTES) return undefined
  const plain = b4a.alloc(box.length - sodium.crypto_secretbox_MACBYTES)
  const isIntact = sodium.crypto_secretbox_open_easy(plain, box, nonceOf(content), derive(key, 'seal'))
  return isIntact ? parseJson(b4a.toString(plain)) : undefined
}
