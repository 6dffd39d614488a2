import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../protocol/index.ts'
import { MAX_JSON_DEPTH } from './limits.ts'
import { DOUBLE_QUOTES, endOfJsonString } from './syntax.ts'

/** Undoes what copying does to JSON: curly quotes, no-break spaces, and a line that wrapped inside a string. */
function straighten(text: string, label: string): string {
  let straight = ''
  let depth = 0
  for (let at = 0; at < text.length; at++) {
    const mark = text.charAt(at)
    if (DOUBLE_QUOTES.includes(mark)) {
      const end = endOfJsonString(text, at)
      if (end === undefined) return straight + text.slice(at)
      const inside = text.slice(at + 1, end - 1).replace(/[\r\n]\s*|\t/g, ' ')
      straight += `"${inside.replace(/\\.|"/g, (found) => (found === '"' ? '\\"' : found))}"`
      at = end - 1
      continue
    }
    if ('}]'.includes(mark)) depth--
    if ('{['.includes(mark) && ++depth > MAX_JSON_DEPTH) {
      throw new SuretyError('invalid_command', `${label} is nested more than ${MAX_JSON_DEPTH} levels deep.`)
    }
    straight += /[\s\u200B]/.test(mark) ? ' ' : mark
  }
  return straight
}

export function looksLikeJson(text: string): boolean {
  return /^\s*[{[]/.test(text)
}

/** `label` is how a message names the text: `--command`, or a file. */
export function parseJson(text: string, label: string): unknown {
  const straight = straighten(text, label)
  try {
    return JSON.parse(straight)
  } catch (error) {
    throw new SuretyError('invalid_command', `${label} is not valid JSON: ${messageOf(error)}.`)
  }
}
