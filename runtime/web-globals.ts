import b4a from 'b4a'
import { randomBytes } from './holepunch/crypto.ts'

class Utf8Encoder {
  encode(text: string): Uint8Array {
    return new Uint8Array(b4a.from(text, 'utf8'))
  }
}

function getRandomValues(bytes: Uint8Array): Uint8Array {
  bytes.set(randomBytes(bytes.length))
  return bytes
}

/** The noble libraries need these two, which Bare lacks. */
export function supplyWebGlobals(): void {
  const globals = globalThis as { TextEncoder?: unknown; crypto?: unknown }
  globals.TextEncoder ??= Utf8Encoder
  globals.crypto ??= { getRandomValues }
}
