// The seed of a Trac wallet, from its phrase or from its keypair.json.
import { hmac } from '@noble/hashes/hmac.js'
import { sha512 } from '@noble/hashes/sha2.js'
import b4a from 'b4a'
import fs from 'fs'
import { bigEndian, NETWORKS } from '../../contract/backing/msb.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import type { MsbNetwork } from '../../contract/membership/subnet.ts'
import { messageOf } from '../../runtime/errors.ts'
import { keyPair, sodium } from '../../runtime/holepunch/crypto.ts'
import { decodeText } from '../../runtime/text.ts'
import { bip39SeedOf } from './phrase.ts'

const HARDENED = 2 ** 31
const MAX_FILE_BYTES = 64 * 1024
// Argon2i, not the Argon2id that locks Surety's own key file.
const PASSES = 3
const MEMORY_BYTES = 256 * 1024 * 1024

/** SLIP-10 for Ed25519, along the prefix's character codes, the network's id and the wallets' default 0'/0'/0'. */
export async function seedOfTracPhrase(phrase: string, network: MsbNetwork): Promise<Uint8Array> {
  const { prefix, id } = NETWORKS[network]
  let node = hmac(sha512, b4a.from('ed25519 seed'), await bip39SeedOf(phrase))
  for (const index of [...b4a.from(prefix), id, 0, 0, 0]) {
    const data = fromHex(`00${toHex(node.subarray(0, 32))}${bigEndian(HARDENED + index, 4)}`)
    node = hmac(sha512, node.subarray(32), data)
  }
  return b4a.from(node.subarray(0, 32))
}

/** The named fields of a JSON object, each in hex. No error quotes the text, which may hold the key. */
function hexFieldsOf(bytes: Uint8Array, names: readonly string[]): Uint8Array[] {
  try {
    const parsed: unknown = JSON.parse(decodeText(bytes)?.trim() ?? '')
    const values = names.map((name) => (isRecord(parsed) ? parsed[name] : undefined))
    return values.flatMap((value) =>
      typeof value === 'string' && /^([0-9a-f]{2})+$/i.test(value) ? [fromHex(value)] : []
    )
  } catch {
    return []
  }
}

export function seedOfTracWallet(file: string, password = ''): Uint8Array {
  const refusal = (problem: string) =>
    new SuretyError('invalid_wallet', `${file} ${problem}.`, { field: 'tracWallet' })
  let content: Uint8Array
  try {
    content = fs.statSync(file).size > MAX_FILE_BYTES ? new Uint8Array() : fs.readFileSync(file)
  } catch (error) {
    throw refusal(`cannot be read: ${messageOf(error)}`)
  }

  const [salt, nonce, box] = hexFieldsOf(content, ['salt', 'nonce', 'ciphertext'])
  const { crypto_pwhash_SALTBYTES, crypto_secretbox_NONCEBYTES, crypto_secretbox_MACBYTES } = sodium
  if (
    salt?.length !== crypto_pwhash_SALTBYTES ||
    nonce?.length !== crypto_secretbox_NONCEBYTES ||
    !box ||
    box.length <= crypto_secretbox_MACBYTES
  )
    throw refusal("is no Trac wallet's keypair.json, which holds a salt, a nonce and a ciphertext in hex")

  const key = b4a.alloc(32)
  sodium.crypto_pwhash(
    key,
    b4a.from(password),
    salt,
    PASSES,
    MEMORY_BYTES,
    sodium.crypto_pwhash_ALG_ARGON2I13
  )
  const plain = b4a.alloc(box.length - crypto_secretbox_MACBYTES)
  if (!sodium.crypto_secretbox_open_easy(plain, box, nonce, key)) {
    const problem = password ? 'That password does not open' : 'Give --trac-password, which opens'
    throw new SuretyError('wrong_password', `${problem} ${file}, unless it is damaged.`, {
      field: 'tracPassword'
    })
  }

  const [secretKey, publicKey] = hexFieldsOf(plain, ['secretKey', 'publicKey'])
  const seed = secretKey?.subarray(0, 32)
  if (seed?.length === 32 && publicKey && b4a.equals(keyPair(seed).publicKey, publicKey)) return seed
  throw refusal('is damaged: its secret key does not match its public key')
}
