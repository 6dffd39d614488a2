/** For programmer errors and broken invariants. Unlike a rejection, a failed assertion stops the node. */
export function assert(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(`Invariant broken: ${message}`)
}
