// Hypercore stores a key pair only as it makes a core. One that was first opened as a replica would be writable
// through the session that brought the pair, and never again.
import type { KeyPair } from './crypto.ts'
import type { Hypercore } from './hypercore.ts'

interface Internals {
  readonly core: {
    readonly header: { key: Uint8Array; manifest: unknown; keyPair: KeyPair | null }
    readonly storage: { write(): { setAuth(auth: object): void; flush(): Promise<unknown> } }
  }
}

export async function keepKeyPair(session: Hypercore, keyPair: KeyPair): Promise<void> {
  await session.ready()
  const { header, storage } = (session as unknown as Internals).core
  if (header.keyPair?.secretKey) return
  header.keyPair = keyPair
  const write = storage.write()
  write.setAuth({ key: header.key, discoveryKey: session.discoveryKey, manifest: header.manifest, keyPair })
  await write.flush()
}
