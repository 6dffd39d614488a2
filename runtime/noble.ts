// BLAKE3 and FROST load on first use, so that a node of a plain subnet never reads them.
import { supplyWebGlobals } from './web-globals.ts'

export async function blake3(bytes: Uint8Array): Promise<Uint8Array> {
  supplyWebGlobals()
  return (await import('@noble/hashes/blake3.js')).blake3(bytes)
}

export async function loadFrost() {
  supplyWebGlobals()
  const { ed25519, ed25519_FROST } = await import('@noble/curves/ed25519.js')
  return { frost: ed25519_FROST, Point: ed25519.Point }
}
