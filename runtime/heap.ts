import process from 'process'

const MIB = 2 ** 20
const LOOK_AGAIN_MS = 500

function growthPercentOf(usedBytes: number): number {
  // V8 counts buffers against the heap's growth, so a small heap would be collected whole for each few that pass.
  if (usedBytes < 40 * MIB) return Math.round((100 * 80 * MIB) / usedBytes)
  return usedBytes < 128 * MIB ? 50 : 20
}

/**
 * Where memory is plenty, V8 lets a busy heap grow to four times what is in use before it collects.
 * This holds for the whole process, so it is the program's to ask for, and not the library's.
 */
export function paceGarbageCollection(): void {
  // Bare lacks this function, and so does Node before 20.16.
  const v8 = process.getBuiltinModule?.('v8')
  if (!v8) return
  const pace = () => {
    const percent = growthPercentOf(v8.getHeapStatistics().used_heap_size)
    v8.setFlagsFromString(`--heap-growing-percent=${percent}`)
  }
  pace()
  setInterval(pace, LOOK_AGAIN_MS).unref()
}
