// The certificates that this node holds. They lie in the log's own database, so that none is lost once the
// view that it leads away from has been deleted.
import c from 'compact-encoding'
import { codecOf } from '../../contract/kernel/schema.ts'
import { Signal } from '../async/waiting.ts'
import {
  type Certificate,
  type Checked,
  certificateFields,
  check,
  isSameTerm,
  type Term
} from './certificate.ts'

const STORED_AS = 'surety/certificates'
const STORED = c.array(codecOf(certificateFields))

/** A core's. */
export interface UserData {
  getUserData(key: string): Promise<Uint8Array | null>
  setUserData(key: string, value: Uint8Array): Promise<void>
}

export class Certificates {
  readonly changed = new Signal()
  readonly #subnet: string
  readonly #userData: UserData
  /** By the key that they lead from: the one that is complete, or else all that are still being signed. */
  readonly #from = new Map<string, Checked[]>()
  #saved: Promise<void> = Promise.resolve()

  static async load(subnet: string, userData: UserData): Promise<Certificates> {
    const certificates = new Certificates(subnet, userData)
    const stored = await userData.getUserData(STORED_AS)
    for (const certificate of stored ? c.decode(STORED, stored) : []) {
      const checked = check(subnet, certificate)
      if (checked) certificates.#merge(checked)
    }
    return certificates
  }

  private constructor(subnet: string, userData: UserData) {
    this.#subnet = subnet
    this.#userData = userData
  }

  /** The complete certificates that lead on from `key`, in order. */
  chainFrom(key: string): Checked[] {
    const chain: Checked[] = []
    for (
      let link = this.#complete(key);
      link && !chain.includes(link);
      link = this.#complete(link.systemKey)
    ) {
      chain.push(link)
    }
    return chain
  }

  /** `key`, and those that its chain leads to. */
  keysFrom(key: string): string[] {
    return [key, ...this.chainFrom(key).map(({ systemKey }) => systemKey)]
  }

  /** The key that the chain from `key` ends at. */
  endFrom(key: string): string {
    return this.chainFrom(key).at(-1)?.systemKey ?? key
  }

  /** The chain from `key`, and then the signatures that there are for its next link. */
  knownFrom(key: string): Checked[] {
    return [...this.chainFrom(key), ...(this.#from.get(this.endFrom(key)) ?? [])]
  }

  /**
   * Takes what leads on from `key`, and gives whether any of it was new, once that is stored. Short of a
   * majority, a signer can name only one term that this node has not `entered`, so that it cannot fill the store.
   */
  async add(key: string, offered: readonly Certificate[], entered: readonly Term[]): Promise<boolean> {
    let isChanged = false
    for (const certificate of offered) {
      const checked = check(this.#subnet, certificate)
      if (checked?.from !== this.endFrom(key)) continue
      const held = this.#from.get(checked.from) ?? []
      const signers = held.flatMap(({ signatures }) => signatures.map(({ signer }) => signer))
      const isWanted =
        checked.isComplete ||
        [...held, ...entered].some((term) => isSameTerm(term, checked)) ||
        checked.signatures.some(({ signer }) => !signers.includes(signer))
      if (isWanted && this.#merge(checked)) isChanged = true
    }
    if (isChanged) await this.#save()
    return isChanged
  }

  /** For a chain that has proved truer than the one that is held. */
  async replaceWith(chain: readonly Checked[]): Promise<void> {
    for (const link of chain) this.#from.set(link.from, [link])
    await this.#save()
  }

  async #save(): Promise<void> {
    const save = () =>
      this.#userData.setUserData(STORED_AS, c.encode(STORED, [...this.#from.values()].flat()))
    this.#saved = this.#saved.then(save, save)
    this.changed.fire()
    await this.#saved
  }

  #complete(key: string): Checked | undefined {
    return this.#from.get(key)?.find(({ isComplete }) => isComplete)
  }

  /** False if it brings no new signature. */
  #merge(added: Checked): boolean {
    const held = this.#from.get(added.from) ?? []
    const before = held.find((each) => isSameTerm(each, added))
    const merged = before
      ? check(this.#subnet, { ...added, signatures: [...before.signatures, ...added.signatures] })
      : added
    if (!merged || merged.signatures.length === before?.signatures.length) return false
    this.#from.set(
      added.from,
      merged.isComplete ? [merged] : [...held.filter((each) => each !== before), merged]
    )
    return true
  }
}
