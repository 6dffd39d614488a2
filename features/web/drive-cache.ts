// The drives that the page has opened. Each has a swarm and a store of its own, so few stay open, and not for long.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { hash, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { formatLink, type Link } from '../drives/link.ts'
import { openDrive } from '../drives/open.ts'
import type { DriveReader } from '../drives/reader.ts'

const MAX_OPEN = 6
const MAX_TICKETS = 256
const IDLE_MS = 2 * MINUTE_MS
const PEER_TIMEOUT_MS = 15 * SECOND_MS

interface Cached {
  readonly reader: Promise<DriveReader>
  users: number
  idleTimer?: ReturnType<typeof setTimeout>
}

interface Loan {
  readonly reader: DriveReader
  release(): void
}

export class DriveCache {
  readonly #node: Node
  readonly #salt = randomBytes(32)
  readonly #links = new Map<string, Link>()
  /** By ticket. */
  readonly #open = new Map<string, Cached>()

  constructor(node: Node) {
    this.#node = node
  }

  /** A name for the link that cannot be guessed and gives away nothing of it. It lapses when the node stops. */
  ticketFor(link: Link): string {
    const ticket = toHex(hash([this.#salt, b4a.from(formatLink(link))]))
    this.#links.delete(ticket)
    this.#links.set(ticket, link)
    for (const oldest of [...this.#links.keys()].slice(0, -MAX_TICKETS)) this.#links.delete(oldest)
    return ticket
  }

  /** The link with the version that it means at the moment. */
  async pin({ key, secret, version }: Link): Promise<Link> {
    if (version) return { key, secret, version }
    const ticket = this.ticketFor({ key, secret })
    const { reader, release } = await this.borrow(ticket)
    const pinned = { key, secret, version: reader.version }
    // Under its new name the reader serves that version, and the next look for the latest starts afresh.
    const [cached, pinnedTicket] = [this.#open.get(ticket), this.ticketFor(pinned)]
    if (cached && !this.#open.has(pinnedTicket)) this.#open.set(pinnedTicket, cached)
    else if (cached) this.#open.set(toHex(randomBytes(32)), cached)
    this.#open.delete(ticket)
    release()
    return pinned
  }

  async borrow(ticket: string): Promise<Loan> {
    const cached = this.#open.get(ticket) ?? this.#add(ticket)
    cached.users++
    clearTimeout(cached.idleTimer)
    const release = () => {
      if (--cached.users > 0) return
      cached.idleTimer = setTimeout(() => this.#remove(cached), IDLE_MS).unref()
    }
    try {
      return { reader: await cached.reader, release }
    } catch (error) {
      await this.#remove(cached)
      throw error
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open.values()].map((cached) => this.#remove(cached)))
  }

  #add(ticket: string): Cached {
    const link = this.#links.get(ticket)
    if (!link)
      throw new SuretyError('not_found', 'This address has lapsed. Open the drive in the page again.')
    if (this.#open.size >= MAX_OPEN) {
      const idle = [...this.#open.values()].find(({ users }) => users === 0)
      if (!idle) throw new SuretyError('busy', `${MAX_OPEN} drives are in use. Wait for one of them.`)
      this.#remove(idle)
    }
    const cached = {
      reader: openDrive(this.#node, link, { timeoutMs: this.#node.networkTimeoutMs(PEER_TIMEOUT_MS) }),
      users: 0
    }
    this.#open.set(ticket, cached)
    return cached
  }

  async #remove(cached: Cached): Promise<void> {
    clearTimeout(cached.idleTimer)
    for (const [ticket, each] of this.#open) if (each === cached) this.#open.delete(ticket)
    // One that failed to open has told its borrower why, and has cleaned up after itself.
    await cached.reader.then((reader) => reader.close()).catch(() => {})
  }
}
