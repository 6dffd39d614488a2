import { textOf } from '../sidechannel/deliveries.ts'

export const MAX_FILTER_LENGTH = 1024

/** `|` separates alternatives. All the words of one must occur in the message, in any case. */
export function compileFilter(filter: string): (message: unknown) => boolean {
  const alternatives = filter
    .toLowerCase()
    .split('|')
    .map((alternative) => alternative.split(/[+,\s]+/).filter((word) => word !== ''))
    .filter((words) => words.length > 0)
  if (alternatives.length === 0) return () => true

  return (message) => {
    const text = textOf(message).toLowerCase()
    return alternatives.some((words) => words.every((word) => text.includes(word)))
  }
}
