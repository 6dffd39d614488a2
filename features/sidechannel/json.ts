// JSON as the sidechannel wire signs it, and as it may be taken from a stranger.
import b4a from 'b4a'
import { isRecord } from '../../contract/kernel/schema.ts'
import { type KeyPair, sign, verify } from '../../runtime/holepunch/crypto.ts'

/** How deep a message may nest. Everything that walks one afterwards may then recurse. */
export const MAX_DEPTH = 32

export function isShallow(value: unknown, depth = MAX_DEPTH): boolean {
  if (typeof value !== 'object' || value === null) return true
  return depth > 0 && Object.values(value).every((member) => isShallow(member, depth - 1))
}

/** Undefined if the text is not JSON, or nests too deep. */
export function parseJson(text: string, depth = MAX_DEPTH): unknown {
  try {
    const value: unknown = JSON.parse(text)
    return isShallow(value, depth) ? value : undefined
  } catch {
    return undefined
  }
}

/** No whitespace, and keys in UTF-16 order, which objects themselves do not keep: "10" comes before "9". */
export function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`
  if (!isRecord(value)) return JSON.stringify(value ?? null)
  const members = Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)
  return `{${members.join(',')}}`
}

export function isHex(value: unknown, byteCount: number): value is string {
  return typeof value === 'string' && value.length === 2 * byteCount && /^[0-9a-f]*$/.test(value)
}

export function signJson(value: object, { secretKey }: KeyPair): string {
  return b4a.toString(sign(b4a.from(canonical(value)), secretKey), 'hex')
}

export function isSignedBy(key: unknown, value: object, signature: unknown): boolean {
  if (!isHex(key, 32) || !isHex(signature, 64)) return false
  return verify(b4a.from(canonical(value)), b4a.from(signature, 'hex'), b4a.from(key, 'hex'))
}
