import fs from 'fs'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { type ArgsOf, type Fields, isRecord, parseFields } from '../../contract/kernel/schema.ts'
import { errorCode, messageOf } from '../../runtime/errors.ts'
import { writeFileDurably } from './durability.ts'

const FORMAT = 1

/** One of the store's own files, or undefined if there is none. `remedy` is what to do if it is damaged. */
export function readJsonFile<F extends Fields>(
  file: string,
  fields: F,
  remedy: string
): ArgsOf<F> | undefined {
  let text: string
  try {
    text = fs.readFileSync(file, 'utf8')
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined
    throw error
  }

  try {
    const parsed: unknown = JSON.parse(text.trim()) // trimming drops an editor's byte-order mark too
    if (!isRecord(parsed)) throw new Error('It holds no JSON object.')
    const { format, ...rest } = parsed
    if (format === FORMAT) return parseFields(fields, rest, 'It')
    if (typeof format !== 'number' || format < FORMAT) throw new Error('It names no format.')
  } catch (error) {
    // A parser's message may quote the file, and the file may hold the secret key.
    const cause = error instanceof SyntaxError ? 'It is not JSON in UTF-8.' : messageOf(error)
    throw new SuretyError('store_damaged', `${file} is damaged. ${cause.replace(/, not .*/, '.')} ${remedy}`)
  }
  throw new SuretyError('upgrade_needed', `Upgrade needed: ${file} was written by a newer release of Surety.`)
}

export function writeJsonFile(file: string, content: object): void {
  writeFileDurably(file, `${JSON.stringify({ format: FORMAT, ...content }, null, 2)}\n`)
}
