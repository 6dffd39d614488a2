// How far back to keep versions. Read shorter than it was meant, it would let them go for good.
import { duration, FieldProblem } from '../../contract/kernel/fields.ts'
import { quoted } from '../../contract/kernel/words.ts'

/** A duration that refuses "5", which people mean as versions or days, and "6m", which restic reads as months. */
export const retention: typeof duration = (help, bounds) => {
  const field = duration(help, bounds)
  return {
    ...field,
    read(input) {
      const durationMs = field.read(input)
      const isAmbiguous = typeof input === 'string' && /\d\s*$|\d\s*m(?![a-z])/i.test(input)
      if (durationMs === 0 || !isAmbiguous) return durationMs
      throw new FieldProblem(
        `is ambiguous as ${quoted(input)}. Give it in days or weeks, such as "30d" or "26w", or write "min" or "s"`
      )
    }
  }
}
