import { type Address, publicKeyOf } from '../contract/kernel/address.ts'
import { SuretyError } from '../contract/kernel/errors.ts'
import type { Fields } from '../contract/kernel/schema.ts'
import { sodium } from '../runtime/holepunch/crypto.ts'

/** Whether anybody could sign with `key`. Writer keys are chosen so that nobody can, which tells them apart. */
export function isAccountKey(key: Uint8Array): boolean {
  return sodium.crypto_core_ed25519_is_valid_point(key)
}

/** Money or a role that is given to anything but an account's key is lost for good. */
export function requireAccountKeys(fields: Fields, args: Record<string, unknown>): void {
  for (const [field, { kind }] of Object.entries(fields)) {
    if (!kind.startsWith('address')) continue
    const addresses = [args[field] ?? []].flat() as Address[]
    if (addresses.every((address) => isAccountKey(publicKeyOf(address)))) continue
    const message = `"${field}" is a writer key, or mistyped: no account can have it. Give the peer's address, trac1….`
    throw new SuretyError('invalid_command', message, { field })
  }
}
