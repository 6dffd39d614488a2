import process from 'process'

/**
 * Where memory is plenty, V8 lets a busy heap grow to four times what is in use before it collects.
 * This holds for the whole process, so it is the program's to ask for, and not the library's.
 */
export function collectGarbageSooner(): void {
  // Bare lacks this function, and so does Node before 20.16.
  process.getBuiltinModule?.('v8').setFlagsFromString('--heap-growing-percent=50')
}
