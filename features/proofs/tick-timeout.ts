const TICK_MS = 250

/**
 * What `promise` gives within `timeoutMs`, or else undefined. The time is counted in ticks, which come
 * late when this process is busy or suspended: so an attestor does not blame a host for its own delays.
 */
export async function withinTicks<Value>(
  timeoutMs: number,
  promise: Promise<Value>
): Promise<Value | undefined> {
  let timer: ReturnType<typeof setInterval> | undefined
  let leftMs = timeoutMs
  const timeout = new Promise<undefined>((resolve) => {
    timer = setInterval(() => {
      leftMs -= TICK_MS
      if (leftMs <= 0) resolve(undefined)
    }, TICK_MS)
  })
  try {
    return await Promise.race([promise, timeout])
  } finally {
    clearInterval(timer)
  }
}
