// A writer key and an account's key are both 64 hex digits, and the banner shows them side by side.
// So each node picks a writer key that can be told from an account's at a glance.
import { type Address, publicKeyOf } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Fields } from '../../contract/kernel/schema.ts'
import { sodium } from '../../runtime/holepunch/crypto.ts'

const LAST_BYTE = 0x77

/** It ends in 77, and is no point that anybody could sign with, so it is never an account's key. */
export function isWriterKey(key: Uint8Array): boolean {
  return key.at(-1) === LAST_BYTE && !sodium.crypto_core_ed25519_is_valid_point(key)
}

/** Money or a role that is given to a writer key is lost for good. */
export function refuseWriterKeys(fields: Fields, args: Record<string, unknown>): void {
  for (const [field, { kind }] of Object.entries(fields)) {
    const addresses = kind.startsWith('address') ? ([args[field] ?? []].flat() as Address[]) : []
    if (!addresses.some((address) => isWriterKey(publicKeyOf(address)))) continue
    const message = `"${field}" is a writer key or a subnet's key, and no account. Give the peer's address, trac1…`
    throw new SuretyError('invalid_command', message, { field })
  }
}
