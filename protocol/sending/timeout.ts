// How long a caller waits for a transaction.
import { MAX_DELAY_MS } from '../async/waiting.ts'

export const DEFAULT_TIMEOUT_MS = 30_000

export function startTimeout(
  expire: () => void,
  timeoutMs = DEFAULT_TIMEOUT_MS
): ReturnType<typeof setTimeout> {
  return setTimeout(expire, Math.min(Math.max(timeoutMs, 0), MAX_DELAY_MS))
}
