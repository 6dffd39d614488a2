// The account's key: 32 secret bytes, kept in the store, and spelled out by the recovery phrase.
import b4a from 'b4a'
import path from 'path'
import { addressOf, fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { address, flag, hex, integer, optional } from '../../contract/kernel/fields.ts'
import { type ArgsOf, record } from '../../contract/kernel/schema.ts'
import { hash, keyPair, randomBytes, sodium } from '../../runtime/holepunch/crypto.ts'
import type { Identity } from '../api/node.ts'
import { readJsonFile, writeJsonFile } from './json-file.ts'

const SEED_BYTES = 32
const REMEDY = 'Put back a copy of it, or move it away and start with --recovery-phrase.'

// libsodium's "moderate" Argon2id: about a second, and 256 MiB.
const PASSES = 3
const MEMORY_BYTES = 256 * 1024 * 1024

const lockFields = {
  passes: integer('Of Argon2id.', { min: 1, max: 64 }),
  memory: integer('Of Argon2id, in bytes.', { min: 8192, max: 2 ** 32 }),
  salt: hex('Of Argon2id.', sodium.crypto_pwhash_SALTBYTES),
  nonce: hex('Of the secret box.', sodium.crypto_secretbox_NONCEBYTES),
  box: hex('The seed, encrypted.', SEED_BYTES + sodium.crypto_secretbox_MACBYTES)
}

const fileFields = {
  address: address('It shows a damaged seed, and whose a locked file is.'),
  seed: optional(hex('The secret.')),
  locked: optional(record('The secret, under a passphrase.', lockFields)),
  recovered: optional(flag('Whether it came from a recovery phrase.'))
}

type Lock = ArgsOf<typeof lockFields>

export interface OwnIdentity extends Identity {
  readonly seed: Uint8Array
  readonly isRecovered: boolean
}

export function identityOf(seed: Uint8Array, isRecovered = false): OwnIdentity {
  const keys = keyPair(seed)
  const derive = (purpose: string) => hash([b4a.from(`surety/derive/1/${purpose}\n`), seed])
  return { seed, isRecovered, keyPair: keys, address: addressOf(keys.publicKey), derive }
}

function lockKey(passphrase: string, { passes, memory, salt }: Omit<Lock, 'box'>): Uint8Array {
  const key = b4a.alloc(32)
  const typed = b4a.from(passphrase.normalize('NFKC'))
  sodium.crypto_pwhash(key, typed, fromHex(salt), passes, memory, sodium.crypto_pwhash_ALG_ARGON2ID13)
  return key
}

function lock(seed: Uint8Array, passphrase: string): Lock {
  const nonce = randomBytes(sodium.crypto_secretbox_NONCEBYTES)
  const salt = toHex(randomBytes(sodium.crypto_pwhash_SALTBYTES))
  const terms = { passes: PASSES, memory: MEMORY_BYTES, salt, nonce: toHex(nonce) }
  const box = b4a.alloc(SEED_BYTES + sodium.crypto_secretbox_MACBYTES)
  sodium.crypto_secretbox_easy(box, seed, nonce, lockKey(passphrase, terms))
  return { ...terms, box: toHex(box) }
}

function unlock(locked: Lock, passphrase: string | undefined): Uint8Array {
  if (passphrase === undefined) {
    throw new SuretyError(
      'passphrase_needed',
      'The key file is locked. Set SURETY_PASSPHRASE, or pass --passphrase.'
    )
  }
  const seed = b4a.alloc(SEED_BYTES)
  const key = lockKey(passphrase, locked)
  if (sodium.crypto_secretbox_open_easy(seed, fromHex(locked.box), fromHex(locked.nonce), key)) return seed
  throw new SuretyError('wrong_passphrase', 'That passphrase does not unlock the key file.')
}

/** Writes the key file, locked if there is a passphrase. */
export function saveIdentity(
  directory: string,
  { address, seed, isRecovered }: Omit<OwnIdentity, 'keyPair' | 'derive'>,
  passphrase?: string
): void {
  const secret = passphrase === undefined ? { seed: toHex(seed) } : { locked: lock(seed, passphrase) }
  writeJsonFile(path.join(directory, 'identity.json'), {
    address,
    ...secret,
    recovered: isRecovered || undefined
  })
}

interface Secrets {
  readonly passphrase?: string | undefined
  /** The account that a phrase or a wallet names. */
  readonly recovered?: OwnIdentity | undefined
}

/** Only a store that has never run gets a new key: in any other, a missing one is a loss to report. */
export async function loadIdentity(
  directory: string,
  isNewStore: boolean,
  { passphrase, recovered }: Secrets
): Promise<OwnIdentity> {
  const file = path.join(directory, 'identity.json')
  const stored = readJsonFile(file, fileFields, REMEDY)

  if (!stored) {
    if (!isNewStore && !recovered) throw new SuretyError('store_damaged', `${file} is missing. ${REMEDY}`)
    const identity = recovered ?? identityOf(randomBytes(SEED_BYTES))
    saveIdentity(directory, identity, passphrase)
    return identity
  }

  if (recovered && recovered.address !== stored.address) {
    const message = `This store belongs to ${stored.address}, and the phrase or wallet to ${recovered.address}. Name a new store.`
    throw new SuretyError('store_not_empty', message)
  }
  const seed =
    recovered?.seed ?? (stored.locked ? unlock(stored.locked, passphrase) : fromHex(stored.seed ?? ''))
  const identity = seed.length === SEED_BYTES ? identityOf(seed, stored.recovered) : undefined
  if (identity?.address !== stored.address) {
    throw new SuretyError(
      'store_damaged',
      `${file} is damaged: its secret does not match its address. ${REMEDY}`
    )
  }
  // With the phrase at hand, a new passphrase replaces a forgotten one.
  if (passphrase !== undefined && (!stored.locked || recovered)) saveIdentity(directory, identity, passphrase)
  return identity
}
