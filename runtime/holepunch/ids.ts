// @ts-expect-error The package ships no types.
import untypedIds from 'hypercore-id-encoding'

/** Keys of 32 bytes as text: `encode` writes z32; `decode` reads z32 or hex, and throws on anything else. */
export const ids: { encode(key: Uint8Array): string; decode(id: string): Uint8Array } = untypedIds
