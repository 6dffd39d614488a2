// One run of publish or restore: its progress, and what it had to leave out.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, quoted } from '../../contract/kernel/words.ts'
import type { Node, Progress } from '../../protocol/index.ts'

/** The listing of a drive is held in memory. */
export const MAX_ENTRIES = 500_000
/** Lists in a result stop here; its counts do not. */
export const MAX_LISTED = 1000
const MAX_BUSY_MS = 10
const MAX_SHOWN_NAME_LENGTH = 4096

const REASONS = {
  git: 'is a Git repository',
  store: 'is a Surety store',
  partial: 'is left from an unfinished restore',
  special: 'is a socket, FIFO or device',
  unreadable: 'cannot be read',
  changing: 'kept changing while it was read',
  not_utf8: 'has a name or target that is not UTF-8',
  unsafe_name: 'has a name that is not safe to write',
  malformed: 'is not a valid entry',
  under_a_file: 'lies under a file or symlink'
}

export type SkipReason = keyof typeof REASONS

export class Job {
  /** Ends a wait for peers when the node closes. */
  onInterrupt: (() => Promise<void>) | undefined
  /** How many times or permissions the disk did not take. */
  lostAttributes = 0
  /** Anything else that its user should hear of. */
  readonly warnings: string[] = []
  readonly #node: Node
  readonly #skipped: { name: string; reason: SkipReason }[] = []
  #skippedCount = 0
  #surprises = 0
  #firstSurprise = ''
  #progress: Progress | undefined
  #doneBytes = 0
  #totalBytes = 0
  #pausedAtMs = Date.now()

  constructor(node: Node) {
    this.#node = node
  }

  /** Starts a progress bar, in place of the one before. */
  begin(task: string, totalBytes: number): void {
    this.end()
    this.#doneBytes = 0
    this.#totalBytes = totalBytes
    if (totalBytes > 0) this.#progress = this.#node.progress(task, 'bytes')
    this.advance(0)
  }

  /** Throws once the node is closing, so every long loop calls it. */
  readonly advance = (bytes: number): void => {
    if (this.#node.isClosing) throw interrupted()
    this.#doneBytes += bytes
    this.#progress?.update(Math.min(this.#doneBytes, this.#totalBytes), this.#totalBytes)
  }

  /** Whether work that does not wait has run for so long that the rest of the node should have a turn. */
  get isDueToPause(): boolean {
    return Date.now() - this.#pausedAtMs > MAX_BUSY_MS
  }

  async pause(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve))
    this.#pausedAtMs = Date.now()
  }

  end(): void {
    this.#progress?.finish()
    this.#progress = undefined
  }

  skip(name: string, reason: SkipReason): void {
    if (this.#skippedCount++ < MAX_LISTED)
      this.#skipped.push({ name: name.slice(0, MAX_SHOWN_NAME_LENGTH), reason })
    if (reason === 'git') return
    if (this.#surprises++ === 0) this.#firstSurprise = `${quoted(name)} ${REASONS[reason]}`
  }

  get skipped() {
    return { skipped_count: this.#skippedCount, skipped: this.#skipped }
  }

  get warning(): string | undefined {
    if (this.#surprises === 0) return undefined
    const others = this.#surprises > 1 ? `, and ${counted(this.#surprises - 1, 'other')}` : ''
    return `Skipped: ${this.#firstSurprise}${others}.`
  }
}

export function interrupted(): SuretyError {
  return new SuretyError('closed', 'The node is closing. Run the command again to carry on from here.')
}

/** Runs `work` on every item, a few at a time. After a failure it starts no more, and waits for the rest. */
export async function inParallel<Item>(
  items: readonly Item[],
  work: (item: Item) => Promise<void>
): Promise<void> {
  const failures: unknown[] = []
  const queue = items.values()
  const worker = async () => {
    for (const item of queue) {
      await work(item).catch((error) => failures.push(error))
      if (failures.length > 0) return
    }
  }
  await Promise.all(Array.from({ length: Math.min(32, items.length) }, worker))
  if (failures.length > 0) throw failures[0]
}

const SMALL_FILE_BYTES = 2 ** 20
const GROUP_BYTES = 16 * 2 ** 20
const GROUP_FILES = 1024

export function isSmall(size: number): boolean {
  return size <= SMALL_FILE_BYTES
}

/** Runs of small files that fit in memory together, and each larger file alone. */
export function* groupsOf<File extends { readonly size: number }>(files: Iterable<File>): Generator<File[]> {
  let group: File[] = []
  let bytes = 0
  for (const file of files) {
    const weight = isSmall(file.size) ? file.size : Infinity
    if (group.length > 0 && (bytes + weight > GROUP_BYTES || group.length === GROUP_FILES)) {
      yield group
      group = []
      bytes = 0
    }
    group.push(file)
    bytes += weight
  }
  if (group.length > 0) yield group
}
