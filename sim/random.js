import { createHash } from 'node:crypto'

/** Choices that follow from a name: the same name gives the same choices on every machine. */
export class Random {
  #name
  #draws = 0

  constructor(name) {
    this.#name = name
  }

  /** A stream of its own, so that drawing more from one never shifts another. */
  fork(name) {
    return new Random(`${this.#name}/${name}`)
  }

  /** 32 bytes. */
  bytes() {
    return createHash('sha256')
      .update(`${this.#name}#${this.#draws++}`)
      .digest()
  }

  /** From `min` to `max`, both included. */
  integer(min, max) {
    return min + (this.bytes().readUIntBE(0, 6) % (max - min + 1))
  }

  oneIn(count) {
    return this.integer(1, count) === 1
  }

  /** Undefined if there are none. */
  pick(items) {
    return items.length === 0 ? undefined : items[this.integer(0, items.length - 1)]
  }

  /** Takes `[weight, item]` pairs. */
  weighted(pairs) {
    return this.pick(pairs.flatMap(([weight, item]) => Array(weight).fill(item)))
  }

  shuffled(items) {
    const left = [...items]
    return items.map(() => left.splice(this.integer(0, left.length - 1), 1)[0])
  }
}
