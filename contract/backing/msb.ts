// The facts of Trac's Main Settlement Bus (MSB) that the contract relies on.
import { bech32m } from '@scure/base'
import b4a from 'b4a'
import { blake3 } from '../../runtime/noble.ts'
import { type Address, addressOf, fromHex, publicKeyOf, toHex } from '../kernel/address.ts'
import type { MsbNetwork } from '../membership/subnet.ts'

export const NETWORKS = {
  mainnet: { id: 918, prefix: 'trac' },
  testnet: { id: 919, prefix: 'testtrac' }
} as const satisfies Record<MsbNetwork, object>

export const TRANSFER_TYPE = 13

/** The MSB counts in units of 10^-18 TNK. Rows hold them as decimal text. */
export type Units = string

export const UNITS_PER_CREDIT = 10n ** 10n

export function unitsOf(credits: number): bigint {
  return BigInt(credits) * UNITS_PER_CREDIT
}

/** Rounded down, also below zero. */
export function creditsOf(units: bigint): number {
  return Number((units < 0n ? units - UNITS_PER_CREDIT + 1n : units) / UNITS_PER_CREDIT)
}

export function creditsToCover(units: bigint): number {
  return creditsOf(units + UNITS_PER_CREDIT - 1n)
}

export function least(a: bigint, b: bigint): bigint {
  return a < b ? a : b
}

/** The same key, as that network spells it. */
export function msbAddressOf(network: MsbNetwork, address: Address): string {
  return bech32m.encode(NETWORKS[network].prefix, bech32m.toWords(publicKeyOf(address)))
}

/** Undefined for anything but an address of that network. */
export function accountAt(network: MsbNetwork, msbAddress: string): Address | undefined {
  try {
    const { prefix, bytes } = bech32m.decodeToBytes(msbAddress)
    return prefix === NETWORKS[network].prefix && bytes.length === 32 ? addressOf(bytes) : undefined
  } catch {
    return undefined
  }
}

/** All that a transfer's hash covers. The sender is not among it. */
export interface Transfer {
  /** Names the MSB's own indexers. The transfer is valid exactly while it is the current one. */
  readonly txv: string
  readonly to: Address
  readonly amount: Units
  readonly nonce: string
}

export function bigEndian(value: bigint | number, byteCount: number): string {
  return value.toString(16).padStart(2 * byteCount, '0')
}

export function transferBytes(network: MsbNetwork, { txv, to, amount, nonce }: Transfer): Uint8Array {
  return b4a.concat([
    fromHex(bigEndian(NETWORKS[network].id, 4) + txv),
    b4a.from(msbAddressOf(network, to)),
    fromHex(bigEndian(BigInt(amount), 16) + nonce + bigEndian(TRANSFER_TYPE, 4))
  ])
}

/** What the sender signs. */
export async function transferHash(network: MsbNetwork, transfer: Transfer): Promise<string> {
  return toHex(await blake3(transferBytes(network, transfer)))
}
