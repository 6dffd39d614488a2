// Remembers which state of a file on the disk had which hash, so that a publish need not read it again.
import b4a from 'b4a'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { shortHash } from '../../runtime/holepunch/hashing.ts'
import type { FileState } from './disk.ts'
import { stampRowsOf } from './local-rows.ts'

/** A file system's clock moves in steps: of 2 s on FAT, and of up to 16 ms where times have a fraction. */
const COARSE_TICK_MS = 2 * SECOND_MS
const MARGIN_MS = 50

/** Whether any write from `nowMs` on must give the file other times. One within the same tick would not. */
export function isSettled({ mtimeMs, ctimeMs }: FileState, nowMs: number): boolean {
  const tickOf = (timeMs: number) => MARGIN_MS + (timeMs % SECOND_MS === 0 ? COARSE_TICK_MS : 0)
  return Math.abs(nowMs - ctimeMs) > tickOf(ctimeMs) && Math.abs(nowMs - mtimeMs) > tickOf(mtimeMs)
}

export class Stamps {
  readonly #node: Node
  readonly #driveKey: string
  readonly #secret: Uint8Array
  readonly #before: Set<string>
  #hasNew = false
  readonly #next: string[] = []

  static async of(node: Node, driveKey: string, isReadingAll: boolean): Promise<Stamps> {
    return new Stamps(node, driveKey, isReadingAll ? undefined : await stampRowsOf(node).get(driveKey))
  }

  private constructor(node: Node, driveKey: string, before: readonly string[] | undefined) {
    this.#node = node
    this.#driveKey = driveKey
    this.#secret = node.identity.derive('file stamps')
    this.#before = new Set(before)
  }

  /** Whether the file had this hash when it was last in this state. */
  confirm(name: string, state: FileState, hash: string): boolean {
    const stamp = this.#stampOf(name, state, hash)
    if (!this.#before.delete(stamp)) return false
    this.#next.push(stamp)
    return true
  }

  add(name: string, state: FileState, hash: string): void {
    this.#hasNew = true
    this.#next.push(this.#stampOf(name, state, hash))
  }

  get count(): number {
    return this.#next.length
  }

  /** Keeps those that were confirmed or added. */
  async save(): Promise<void> {
    if (this.#hasNew || this.#before.size > 0)
      await stampRowsOf(this.#node).write([[this.#driveKey, this.#next]])
  }

  #stampOf(name: string, { size, mtimeMs, ctimeMs, ino }: FileState, hash: string): string {
    return shortHash(b4a.from(`${size} ${mtimeMs} ${ctimeMs} ${ino} ${hash} ${name}`), this.#secret)
  }
}
