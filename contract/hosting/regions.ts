// Where hosts say that they are. Nothing checks it: a region is a host's own word.
import { type Field, text } from '../kernel/fields.ts'

export const MAX_REGIONS = 16

const LABEL = /^[a-z0-9]+(-[a-z0-9]+)*$/

export function region(help: string): Field<string, string> {
  const label = text(help, { max: 32 })
  return {
    ...label,
    read: (input) => label.read(input).toLowerCase(),
    problem: (value) =>
      label.problem(value) ??
      (LABEL.test(value) ? undefined : 'must be letters and digits, joined by hyphens, such as "eu-west"')
  }
}

/** "eu-west" lies in "eu". Everybody does if no region is wanted. */
export function isInRegions(own: string | undefined, wanted: readonly string[] | undefined): boolean {
  return !wanted || wanted.some((label) => own === label || own?.startsWith(`${label}-`))
}
