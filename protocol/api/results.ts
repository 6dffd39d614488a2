// The one JSON shape in which the prompt, the bridge and the page report a command.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../runtime/errors.ts'
import type { Outcome } from './node.ts'

export type ResultLine =
  | ({ type: 'result'; ok: true } & Outcome)
  | { type: 'result'; ok: false; code: string; message: string; field?: string; tx?: string }

export function failureLine(error: unknown): ResultLine & { ok: false } {
  if (!(error instanceof SuretyError)) {
    return { type: 'result', ok: false, code: 'internal_error', message: messageOf(error) }
  }
  const { code, message, field, tx } = error
  return { type: 'result', ok: false, code, message, ...(field && { field }), ...(tx && { tx }) }
}

/** Never rejects. */
export async function resultLine(run: () => Promise<Outcome>): Promise<ResultLine> {
  try {
    return { type: 'result', ok: true, ...(await run()) }
  } catch (error) {
    return failureLine(error)
  }
}
