import { Cell } from './cell.ts'

const partsOfHash = () => location.hash.split('/').slice(1)

/** `#/markets/7` is `['markets', '7']`. */
export const route = new Cell<readonly string[]>(partsOfHash())

export function followRoute(): void {
  addEventListener('hashchange', () => route.set(partsOfHash()))
}

/** Leaves alone a person who has gone elsewhere while their transaction was pending. */
export function moveOn(from: string, to: string): void {
  if (location.hash === `#${from}`) location.replace(`#${to}`)
}
