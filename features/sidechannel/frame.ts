// Intercom's sidechannel frame: what is signed, what is mined, and how it is read off the wire.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import { isHex, isSignedBy, MAX_DEPTH, parseJson } from './json.ts'

/** How often a frame is relayed, so it crosses four links at most. */
export const MAX_TTL = 3
const MAX_ID_LENGTH = 128

/** The part of a frame that its author answers for. */
export interface Content {
  readonly id: string
  readonly channel: string
  readonly from: string
  readonly origin: string
  readonly message: unknown
  readonly ts: number
}

export interface Frame extends Content {
  readonly type: 'sidechannel'
  readonly ttl: number
  readonly invite?: unknown
  readonly welcome?: unknown
  readonly pow?: { readonly nonce: number; readonly difficulty: number } | undefined
  readonly sig: string
  readonly relayedBy?: string | undefined
}

export function newFrameId(from: string, ts: number): string {
  return `${from}:${ts}:${toHex(randomBytes(4))}`
}

export function contentOf({ id, channel, from, origin, message, ts }: Content): Content {
  return { id, channel, from, origin, message, ts }
}

export function signedPart(content: Content): object {
  return { kind: 'sidechannel_message_v1', ...contentOf(content) }
}

export function isAuthentic(frame: Frame): boolean {
  return frame.origin === frame.from && isSignedBy(frame.from, signedPart(frame), frame.sig)
}

export function encodeFrame(frame: Frame): Uint8Array {
  return b4a.from(JSON.stringify(frame))
}

function readWork(pow: unknown): Frame['pow'] {
  if (!isRecord(pow) || typeof pow.nonce !== 'number') return undefined
  return { nonce: pow.nonce, difficulty: typeof pow.difficulty === 'number' ? pow.difficulty : 0 }
}

/** Never throws. Unknown members are left out, and no sender can ask for more relays than anybody else. */
export function decodeFrame(bytes: Uint8Array): Frame | undefined {
  const raw = parseJson(b4a.toString(bytes), MAX_DEPTH + 1)
  if (!isRecord(raw)) return undefined
  const { id, channel, from, origin, message = null, ts, ttl, invite, welcome, pow, sig, relayedBy } = raw
  if (typeof id !== 'string' || id.length > MAX_ID_LENGTH) return undefined
  if (typeof channel !== 'string' || typeof ts !== 'number' || !Number.isFinite(ts)) return undefined
  if (!isHex(from, 32) || !isHex(origin, 32) || !isHex(sig, 64)) return undefined
  return {
    type: 'sidechannel',
    id,
    channel,
    from,
    origin,
    message,
    ts,
    ttl: typeof ttl === 'number' && ttl > 0 ? Math.min(Math.floor(ttl), MAX_TTL) : 0,
    invite,
    welcome,
    pow: readWork(pow),
    sig,
    relayedBy: isHex(relayedBy, 32) ? relayedBy : undefined
  }
}

/** A member of a value that may be no object at all. */
export function memberOf(value: unknown, name: string): unknown {
  return isRecord(value) ? value[name] : undefined
}
