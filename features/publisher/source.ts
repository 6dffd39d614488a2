// What a command names on the disk, and how it is known again after it has moved.
import b4a from 'b4a'
import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { publicationsOf } from '../drives/own.ts'
import { chunksOf, hashOf, statOf } from './disk.ts'
import type { SourceFile } from './scan.ts'

const SAMPLED_FILES = 8
const SAMPLED_BYTES = 4096

export interface Source {
  /** Absolute, with its symlinks as they were typed. */
  readonly typed: string
  /** With every symlink resolved. */
  readonly root: string
  readonly inode: string | undefined
}

interface Place {
  readonly inode?: string | undefined
  readonly sample?: readonly string[]
}

/** A rename keeps it. Numbers are reused, so it is unknown where the file system keeps no time of birth. */
export async function inodeOf(root: string): Promise<string | undefined> {
  const stat = await statOf(root).catch(() => undefined)
  return stat?.birthtimeMs ? `${stat.ino} ${stat.birthtimeMs}` : undefined
}

function isInside(inner: string, outer: string): boolean {
  return inner.startsWith(outer.endsWith(path.sep) ? outer : outer + path.sep)
}

/** Where on the disk this store has seen data that was encrypted. */
export class EncryptedPlaces {
  readonly #node: Node

  constructor(node: Node) {
    this.#node = node
  }

  async remember(root: string, files: readonly SourceFile[] = []): Promise<void> {
    const place = { inode: await inodeOf(root), sample: await this.#sampleOf(files) }
    await this.#rows.write([[root, place]], { durable: true })
  }

  /** The place that is this very source, under this name or an earlier one. */
  async same({ root, inode }: Source): Promise<string | undefined> {
    const places = await this.#all()
    return places.find(([at, place]) => at === root || (inode && place.inode === inode))?.[0]
  }

  /** A place that shares files with the source: one around it, one in it, or one that it is a copy of. */
  async overlapping({ root }: Source, files: readonly SourceFile[]): Promise<string | undefined> {
    const places = await this.#all()
    const sample = places.length > 0 ? await this.#sampleOf(files) : []
    const isCopied = ({ sample: theirs = [] }: Place) =>
      theirs.filter((mark) => sample.includes(mark)).length > theirs.length / 2
    return places.find(([at, place]) => isInside(root, at) || isInside(at, root) || isCopied(place))?.[0]
  }

  get #rows() {
    return this.#node.local<Place>('encrypted_places')
  }

  async #all(): Promise<(readonly [root: string, Place])[]> {
    const drives = (await publicationsOf(this.#node)).filter(({ isEncrypted }) => isEncrypted)
    const places: (readonly [string, Place])[] = drives.map(({ root, inode }) => [root, { inode }])
    for await (const entry of this.#rows.scan()) places.push(entry)
    return places
  }

  /** Picked by the hashes of their names, so that a copy with a few changes gives mostly the same files. */
  async #sampleOf(files: readonly SourceFile[]): Promise<string[]> {
    const ranked: { file: SourceFile; rank: string }[] = []
    for (const file of files) {
      const rank = toHex(hash(b4a.from(file.name)))
      if (file.size === 0 || rank > (ranked[SAMPLED_FILES - 1]?.rank ?? rank)) continue
      ranked.push({ file, rank })
      ranked.sort((a, b) => (a.rank < b.rank ? -1 : 1)).splice(SAMPLED_FILES)
    }
    const marks = ranked.map(async ({ file, rank }) => {
      const head = await hashOf(chunksOf(file.path, SAMPLED_BYTES)).catch(() => 'unread')
      // Keyed, so that the store gives away neither names nor contents.
      return toHex(this.#node.identity.derive(`sample ${rank} ${head}`)).slice(0, 16)
    })
    return Promise.all(marks)
  }
}
