// A channel's Protomux links, one to each neighbour that is on it too.
import c from 'compact-encoding'
import type { Link, Neighbour } from './neighbour.ts'

interface Listener {
  opened(link: Link): void
  received(link: Link, frame: Uint8Array): void
}

export class Links {
  /** Replaced when the channel is joined again. */
  listener: Listener
  readonly #protocol: string
  readonly #links = new Map<Neighbour, Link>()

  constructor(wireName: string, listener: Listener) {
    this.#protocol = `sidechannel/${wireName}`
    this.listener = listener
  }

  get open(): Link[] {
    return [...this.#links.values()].filter((link) => link.isOpen)
  }

  get isEmpty(): boolean {
    return this.#links.size === 0
  }

  /** A neighbour that is not on the channel refuses the link, and opens one itself if it joins later. */
  attach(neighbour: Neighbour): void {
    neighbour.mux.pair({ protocol: this.#protocol }, () => this.#offer(neighbour))
    this.#offer(neighbour)
  }

  /** No new link opens. One that is there stays until `close`, if the neighbour would not take another. */
  detach(neighbour: Neighbour): void {
    neighbour.mux.unpair({ protocol: this.#protocol })
    if (neighbour.reopensLinks) this.#links.get(neighbour)?.wire.close()
  }

  close(): void {
    for (const { wire } of this.#links.values()) wire.close()
  }

  #offer(neighbour: Neighbour): void {
    const wire = neighbour.mux.createChannel({
      protocol: this.#protocol,
      onopen: () => {
        link.isOpen = true
        this.listener.opened(link)
      },
      onclose: () => {
        link.isOpen = false
        this.#links.delete(neighbour)
        neighbour.outgoing.flush()
      },
      ondrain: () => neighbour.outgoing.flush()
    })
    if (!wire) return
    // The same bytes as `c.json`, but parsed only once they are paid for, and bad JSON ends no connection.
    const frames = wire.addMessage({
      encoding: c.uint8array,
      onmessage: (frame) => this.listener.received(link, frame)
    })
    const link: Link = { neighbour, wire, frames, isOpen: false }
    this.#links.set(neighbour, link)
    wire.open()
  }
}
