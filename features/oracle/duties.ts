import { type Actor, type Duty, duties } from '../../contract/markets/market.ts'
import type { Loop, Node } from '../../protocol/index.ts'

// A busy subnet changes many times a second, and looking each time would slow it, the more so for a long list.
const MIN_PAUSE_MS = 200
const PAUSE_PER_DUTY_MS = 1

/** Calls `attend` with the markets that wait for `actor`: as they change, and at the time it returns. */
export function watchDuties(
  node: Node,
  name: string,
  actor: Actor,
  attend: (waiting: readonly Duty[]) => Promise<number | undefined> | number | undefined
): Loop {
  let pause: ReturnType<typeof setTimeout> | undefined
  let wasAsked = false
  const pauseFor = (durationMs: number) => {
    pause = setTimeout(() => {
      pause = undefined
      if (wasAsked) loop.wake()
    }, durationMs)
  }

  const loop = node.loop(name, async () => {
    wasAsked = pause !== undefined
    if (wasAsked) return undefined
    const waiting: Duty[] = []
    await node.view(async (ctx) => {
      for await (const { row } of duties.scan(ctx, { prefix: [actor] })) waiting.push(row)
    })
    if (!node.isClosing) pauseFor(Math.max(MIN_PAUSE_MS, PAUSE_PER_DUTY_MS * waiting.length))
    return attend(waiting)
  })

  return {
    wake: () => loop.wake(),
    close() {
      clearTimeout(pause)
      loop.close()
    }
  }
}
