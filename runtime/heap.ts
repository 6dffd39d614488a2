import process from 'process'

const GROWTH_PERCENT = 50
/** V8 counts buffers against the heap's growth, so a small heap would be collected whole for each few that pass. */
const SMALL_HEAP = { belowBytes: 40 * 2 ** 20, roomBytes: 80 * 2 ** 20 }
const LOOK_AGAIN_MS = 500

/**
 * Where memory is plenty, V8 lets a busy heap grow to four times what is in use before it collects.
 * This holds for the whole process, so it is the program's to ask for, and not the library's.
 */
export function paceGarbageCollection(): void {
  // Bare lacks this function, and so does Node before 20.16.
  const v8 = process.getBuiltinModule?.('v8')
  if (!v8) return
  const pace = () => {
    const usedBytes = v8.getHeapStatistics().used_heap_size
    const isSmall = usedBytes < SMALL_HEAP.belowBytes
    const percent = isSmall ? Math.round((100 * SMALL_HEAP.roomBytes) / usedBytes) : GROWTH_PERCENT
    v8.setFlagsFromString(`--heap-growing-percent=${percent}`)
  }
  pace()
  setInterval(pace, LOOK_AGAIN_MS).unref()
}
