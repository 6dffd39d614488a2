// Which set of indexers this node is following, and the views that earlier sets have left in its store.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import { type Manifest, manifests } from '../../runtime/holepunch/core-storage.ts'
import type { Corestore } from '../../runtime/holepunch/hypercore.ts'
import { type StoredView, storedViews } from '../../runtime/holepunch/stored-views.ts'
import { Signal } from '../async/waiting.ts'
import type { Term } from './certificate.ts'

export interface TermManifests {
  readonly system: Manifest
  readonly view: Manifest
}

export interface OldViews {
  readonly systems: readonly StoredView[]
  readonly states: readonly StoredView[]
}

/** Every term's view of one name has the same namespace. Those that start later may be a fast-forward's. */
function isOlder({ manifest, prologueLength }: StoredView, present: Manifest | undefined): boolean {
  const [theirs, ours] = [manifest.signers[0], present?.signers[0]]
  if (!theirs || !ours || !b4a.equals(theirs.namespace, ours.namespace)) return false
  return prologueLength < (present?.prologue?.length ?? 0)
}

export class Terms {
  readonly changed = new Signal()
  /** Those that this node has been in since it started, in order. */
  readonly entered: Term[] = []
  /** When this node came to the present term, or else when it started. */
  sinceMs = Date.now()
  readonly #cores: Corestore
  /** The present term's. */
  manifests: TermManifests | undefined

  constructor(cores: Corestore) {
    this.#cores = cores
  }

  enter({ system, view }: TermManifests): void {
    const [systemKey, viewKey] = [toHex(manifests.manifestHash(system)), toHex(manifests.manifestHash(view))]
    const startLength = system.prologue?.length
    if (!startLength || systemKey === this.present?.systemKey) return
    this.entered.push({ systemKey, viewKey, startLength })
    this.manifests = { system, view }
    this.sinceMs = Date.now()
    this.changed.fire()
  }

  /** Undefined until this node has a state. */
  get present(): Term | undefined {
    return this.entered.at(-1)
  }

  async oldViews(): Promise<OldViews> {
    const { system, view: state } = this.manifests ?? {}
    const views = await storedViews(this.#cores)
    return {
      systems: views.filter((view) => isOlder(view, system)),
      states: views.filter((view) => isOlder(view, state))
    }
  }
}
