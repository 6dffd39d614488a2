// Welcomes, which an owner signs for a channel, and invites, which an inviter signs for one peer.
import b4a from 'b4a'
import { addressOf, toHex } from '../../contract/kernel/address.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { type KeyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { memberOf } from './frame.ts'
import { isHex, isShallow, isSignedBy, parseJson, signJson } from './json.ts'

export interface Welcome {
  readonly payload: {
    readonly channel: string
    readonly ownerPubKey: string
    readonly text: string
    readonly issuedAt: number
    readonly version: 1
  }
  readonly sig: string
}

export interface Invite {
  readonly payload: {
    readonly channel: string
    readonly inviteePubKey: string
    readonly inviterPubKey: string
    readonly inviterAddress: string | null
    readonly issuedAt: number
    readonly expiresAt: number
    readonly nonce: string
    readonly version: 1
  }
  readonly sig: string
  /** Not covered by `sig`: it has its own. */
  readonly welcome?: Welcome | undefined
}

export function issueWelcome(keyPair: KeyPair, channel: string, text: string, issuedAt: number): Welcome {
  const payload = { channel, ownerPubKey: toHex(keyPair.publicKey), text, issuedAt, version: 1 } as const
  return { payload, sig: signJson(payload, keyPair) }
}

export function issueInvite(
  keyPair: KeyPair,
  terms: Pick<Invite['payload'], 'channel' | 'inviteePubKey' | 'issuedAt' | 'expiresAt'>,
  welcome: Welcome | undefined
): Invite {
  const inviter = { inviterPubKey: toHex(keyPair.publicKey), inviterAddress: addressOf(keyPair.publicKey) }
  const payload = { ...terms, ...inviter, nonce: toHex(randomBytes(8)), version: 1 } as const
  return { payload, sig: signJson(payload, keyPair), ...(welcome && { welcome }) }
}

/** The wire also allows a payload without its wrapper, and `signature` for `sig`. */
function unwrap(value: unknown): Record<string, unknown> {
  if (!isRecord(value)) return {}
  return { ...(isRecord(value.payload) ? value.payload : value), sig: value.sig ?? value.signature }
}

/** Undefined unless the key that it names as the owner has signed it. */
export function readWelcome(value: unknown): Welcome | undefined {
  const { channel, ownerPubKey, text, issuedAt, sig } = unwrap(value)
  if (typeof channel !== 'string' || typeof text !== 'string' || typeof issuedAt !== 'number')
    return undefined
  if (!isHex(ownerPubKey, 32) || !isHex(sig, 64)) return undefined
  const payload = { channel, ownerPubKey, text, issuedAt, version: 1 } as const
  return isSignedBy(ownerPubKey, payload, sig) ? { payload, sig } : undefined
}

/** Undefined unless the key that it names as the inviter has signed it. */
export function readInvite(value: unknown): Invite | undefined {
  const { channel, inviteePubKey, inviterPubKey, issuedAt, expiresAt, nonce, sig, ...rest } = unwrap(value)
  if (typeof channel !== 'string' || typeof nonce !== 'string') return undefined
  if (typeof issuedAt !== 'number' || typeof expiresAt !== 'number') return undefined
  if (!isHex(inviteePubKey, 32) || !isHex(inviterPubKey, 32) || !isHex(sig, 64)) return undefined
  const inviterAddress = typeof rest.inviterAddress === 'string' ? rest.inviterAddress : null
  const parties = { inviteePubKey, inviterPubKey, inviterAddress }
  const payload = { channel, ...parties, issuedAt, expiresAt, nonce, version: 1 } as const
  if (!isSignedBy(inviterPubKey, payload, sig)) return undefined
  const welcome = readWelcome(memberOf(value, 'welcome'))
  return { payload, sig, ...(welcome && { welcome }) }
}

/** People pass these around as objects, as JSON text, or as base64 of that. */
export function decodeCredential(input: unknown): object | undefined {
  if (typeof input !== 'string') return isRecord(input) && isShallow(input) ? input : undefined
  const text = input.trim()
  const value = parseJson(text.startsWith('{') ? text : b4a.toString(b4a.from(text, 'base64')))
  return isRecord(value) ? value : undefined
}

export function encodeCredential(credential: Invite | Welcome): string {
  return b4a.toString(b4a.from(JSON.stringify(credential)), 'base64')
}
