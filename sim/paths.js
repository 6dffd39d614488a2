// Delays as on the internet: long, different for each pair of machines and each direction, and never steady.
const USUAL_MS = [
  [2, 2],
  [4, 20],
  [4, 40],
  [2, 100],
  [1, 250]
]
/** One packet in so many is lost, and holds up those behind it until it has been sent again. */
const LOSS = { oneIn: 50, slowdown: 4 }

export function longPaths(random) {
  return (from, to) => {
    const path = random.fork(`${from} to ${to}`)
    const usualMs = from === to ? 0 : path.weighted(USUAL_MS)
    const nextMs = () => usualMs * (path.oneIn(LOSS.oneIn) ? LOSS.slowdown : 1) + path.integer(0, usualMs / 2)
    return { usualMs, nextMs }
  }
}
