// The views that a corestore holds: those of the present indexers, and of any before them.
// @ts-expect-error The package ships no types.
import untypedKeys from 'hypercore-storage/lib/keys.js'
import { type Compactable, compactRange } from './compact-range.ts'
import type { CoreStorage, Head, Manifest } from './core-storage.ts'
import type { Corestore, Hypercore } from './hypercore.ts'
import { mendBitfield } from './hypercore-prologue.ts'

export interface StoredView {
  readonly key: Uint8Array
  readonly discoveryKey: Uint8Array
  readonly manifest: Manifest
  /** Where it begins to have blocks of its own. */
  readonly prologueLength: number
  readonly dataPointer: number
}

interface StoreStorage {
  readonly db: Compactable
  createDiscoveryKeyStream(): AsyncIterable<Uint8Array>
  getInfo(discoveryKey: Uint8Array): Promise<{
    core: { dataPointer: number }
    auth: { key: Uint8Array; manifest: Manifest | null } | null
    head: Head | null
  } | null>
  resumeCore(discoveryKey: Uint8Array): Promise<CoreStorage>
}

const keys: { core: { data(pointer: number): Uint8Array } } = untypedKeys
const storageOf = (store: Corestore) => (store as Corestore & { storage: StoreStorage }).storage

/** Those that have a length. A writer's core is told from them by having no prologue. */
export async function storedViews(store: Corestore): Promise<StoredView[]> {
  const storage = storageOf(store)
  const views: StoredView[] = []
  for await (const discoveryKey of storage.createDiscoveryKeyStream()) {
    const { core, auth, head } = (await storage.getInfo(discoveryKey)) ?? {}
    if (!core || !auth?.manifest?.prologue?.length || !head) continue
    const { key, manifest } = auth
    const prologueLength = auth.manifest.prologue.length
    views.push({ key, discoveryKey, manifest, prologueLength, dataPointer: core.dataPointer })
  }
  return views
}

/** For views that an unpatched Hypercore copied. To be called before any of them is opened. */
export async function mendViews(store: Corestore, onStart: () => void): Promise<void> {
  for (const view of await storedViews(store)) {
    const storage = await storageOf(store).resumeCore(view.discoveryKey)
    await mendBitfield(storage, onStart).finally(() => storage.close())
  }
}

/** Frees the files that held nothing else. The rest of its space comes back when the store is compacted. */
export async function deleteView(store: Corestore, { key, dataPointer }: StoredView): Promise<void> {
  await (store.get({ key, active: false }) as Hypercore & { purge(): Promise<void> }).purge()
  await compactRange(storageOf(store).db, keys.core.data(dataPointer), keys.core.data(dataPointer + 1))
}
