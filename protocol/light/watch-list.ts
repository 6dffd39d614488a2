// The reads that a light node does again and again, as its features' loops do. Its lead sends their rows unasked.
import type { Read } from './messages.ts'

const MAX_NOTED = 256
const MAX_WATCHED = 24
const MAX_WATCHED_ROWS = 64
/** A read that has not recurred for so many updates is dropped. */
const IDLE_UPDATES = 8

export class WatchList {
  readonly #noted = new Map<string, { read: Read; firstUpdate: number; lastUpdate: number }>()
  #updates = 0

  note(read: Read): void {
    const name = `${read.gt}\n${read.gte}\n${read.lt}\n${read.reverse}`
    const firstUpdate = this.#noted.get(name)?.firstUpdate ?? this.#updates
    const hasRoom = this.#noted.size < MAX_NOTED || this.#noted.has(name)
    if (hasRoom && read.limit <= MAX_WATCHED_ROWS)
      this.#noted.set(name, { read, firstUpdate, lastUpdate: this.#updates })
  }

  /** Call it once for each update. */
  advance(): Read[] {
    const watched: Read[] = []
    for (const [name, { read, firstUpdate, lastUpdate }] of this.#noted) {
      if (this.#updates - lastUpdate >= IDLE_UPDATES) this.#noted.delete(name)
      else if (lastUpdate > firstUpdate && watched.length < MAX_WATCHED) watched.push(read)
    }
    this.#updates++
    return watched
  }
}
