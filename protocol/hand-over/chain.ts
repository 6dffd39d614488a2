// What every node, full or light, does to learn who the present indexers are.
import type { Manifest } from '../../runtime/holepunch/core-storage.ts'
import type { Logger } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Store } from '../store/store.ts'
import { Certificates, type UserData } from './certificates.ts'
import { Exchange } from './exchange.ts'
import { Meeting } from './meeting.ts'
import { Rivals } from './rivals.ts'
import type { Terms } from './terms.ts'

interface ChainParts {
  /** That of its own core, on the founder. */
  readonly founderManifest?: Manifest | null
  readonly log: Logger
  readonly loops: Loops
  readonly mesh: Mesh
  readonly store: Store
  readonly terms: Terms
  readonly userData: UserData
  fail(error: unknown): void
  now(): number
}

export type Chain = Awaited<ReturnType<typeof openChain>>

export async function openChain(given: ChainParts) {
  const { store, terms, userData } = given
  const certificates = await Certificates.load(store.memory.subnet, userData)
  const rivals = new Rivals({ ...given, certificates })
  const exchange = new Exchange({ ...given, certificates, rivals })
  const meeting = new Meeting({ certificates, exchange, rivals, store })
  return { certificates, exchange, meeting, rivals, terms }
}
