// A channel's Protomux links, one to each neighbour that is on it too.
import c from 'compact-encoding'
import type { Link, Neighbour } from './neighbour.ts'

interface Listener {
  opened(link: Link): void
  received(link: Link, frame: Uint8Array): void
}

export class Links {
  readonly #protocol: string
  readonly #listener: Listener
  readonly #links = new Map<Neighbour, Link>()

  constructor(wireName: string, listener: Listener) {
    this.#protocol = `sidechannel/${wireName}`
    this.#listener = listener
  }

  get open(): Link[] {
    return [...this.#links.values()].filter((link) => link.isOpen)
  }

  /** A neighbour that is not on the channel refuses the link, and opens one itself if it joins later. */
  attach(neighbour: Neighbour): void {
    neighbour.mux.pair({ protocol: this.#protocol }, () => this.#offer(neighbour))
    this.#offer(neighbour)
  }

  detach(neighbour: Neighbour): void {
    neighbour.mux.unpair({ protocol: this.#protocol })
    this.#links.get(neighbour)?.wire.close()
  }

  #offer(neighbour: Neighbour): void {
    const wire = neighbour.mux.createChannel({
      protocol: this.#protocol,
      onopen: () => {
        link.isOpen = true
        this.#listener.opened(link)
      },
      onclose: () => {
        link.isOpen = false
        this.#links.delete(neighbour)
        neighbour.flush()
      },
      ondrain: () => neighbour.flush()
    })
    if (!wire) return
    // The same bytes as `c.json`, but parsed only once they are paid for, and bad JSON ends no connection.
    const frames = wire.addMessage({
      encoding: c.uint8array,
      onmessage: (frame) => this.#listener.received(link, frame)
    })
    const link: Link = { neighbour, wire, frames, isOpen: false, invitedUntilMs: 0 }
    this.#links.set(neighbour, link)
    wire.open()
  }
}
