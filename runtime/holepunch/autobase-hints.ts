// Any peer may tell Autobase 7.28.1 that a writer has news. It then fetches that core and takes its blocks into the
// log, also if the key was never a writer's, since an app might admit strangers by their blocks. This one does not.
import type { Autobase } from './autobase.ts'

interface Internals {
  _wakeupWriter(key: Uint8Array, length: number): Promise<void>
}

/** A hint that comes before the batch that adds its writer is not missed: the indexers' next blocks link to that writer. */
export function ignoreStrangers(base: Autobase<unknown>): void {
  const internals = base as Autobase<unknown> & Internals
  const wake = internals._wakeupWriter.bind(base)
  internals._wakeupWriter = async (key, length) => {
    if (await base.system.get(key)) await wake(key, length)
  }
}
