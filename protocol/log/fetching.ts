import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { within } from '../async/waiting.ts'

const CHECK_MS = 250
const STALL_MS = 30_000

/** Waits for `core` to hold its first `length` blocks, as long as they keep coming. */
export async function fetchUpTo(
  core: Hypercore,
  length: number,
  report?: (blocks: number) => void
): Promise<void> {
  const download = core.download({ start: 0, end: length, linear: true })
  const done = download.done().then(() => true)
  try {
    for (let held = 0, stalledMs = 0; !(await within(CHECK_MS, done)); held = core.contiguousLength) {
      stalledMs = core.contiguousLength > held ? 0 : stalledMs + CHECK_MS
      report?.(core.contiguousLength)
      if (stalledMs < STALL_MS) continue
      throw new SuretyError(
        'not_synced',
        'This node lacks part of the log, and no peer that has it is online.'
      )
    }
  } finally {
    download.destroy()
  }
}
