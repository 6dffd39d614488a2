import { useLayoutEffect, useState } from 'preact/hooks'

/** A value outside the tree of components, which they can follow. */
export class Cell<Value> {
  #value: Value
  readonly #listeners = new Set<(value: Value) => void>()

  constructor(value: Value) {
    this.#value = value
  }

  get value(): Value {
    return this.#value
  }

  set(value: Value): void {
    if (value === this.#value) return
    this.#value = value
    for (const listener of [...this.#listeners]) listener(value)
  }

  /** Gives the function that stops it. */
  follow(listener: (value: Value) => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }
}

export function useCell<Value>(cell: Cell<Value>): Value {
  const [, show] = useState(cell.value)
  useLayoutEffect(() => cell.follow((value) => show(() => value)), [cell])
  return cell.value
}
