// The tests, the simulator, the demo and the benchmark all wait this way.
import { setTimeout as sleep } from 'node:timers/promises'

/** It only ends a wait that would never end, so it is long enough for a loaded machine. */
export const TIMEOUT_MS = 90_000

/** Waits until `check` gives something truthy, and returns it. Undefined if it never does. */
export async function eventually(check, timeoutMs = TIMEOUT_MS, everyMs = 25) {
  for (const deadlineMs = Date.now() + timeoutMs; ; await sleep(everyMs)) {
    const value = await check()
    if (value) return value
    if (Date.now() > deadlineMs) return undefined
  }
}

/** The same, but it throws if the time runs out. */
export async function until(check, timeoutMs = TIMEOUT_MS, everyMs = undefined) {
  const value = await eventually(check, timeoutMs, everyMs)
  if (!value) throw new Error(`Still waiting after ${timeoutMs} ms for: ${check}`)
  return value
}
