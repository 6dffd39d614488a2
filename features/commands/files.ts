// Files that a person names: `@file` values, settings, and paths that ops take.
import b4a from 'b4a'
import fs from 'fs'
import os from 'os'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { type Field, text } from '../../contract/kernel/fields.ts'
import { byteSize } from '../../contract/kernel/words.ts'
import { messageOf } from '../../protocol/index.ts'
import { onDisk, spelledOnDisk } from '../../runtime/paths.ts'
import { savedText } from '../../runtime/saved-text.ts'
import { MAX_FILE_BYTES } from './limits.ts'

/** No shell stands before the prompt to expand `~`, and a node that runs elsewhere has another working folder. */
export function absolutePath(typed: string): string {
  return spelledOnDisk(path.resolve(typed.replace(/^~(?=$|[\\/])/, () => os.homedir())))
}

/** Spaces around a path are a slip, unless the disk has that very name. */
export function meantPath(typed: string): string {
  const trimmed = typed.trim()
  return trimmed !== '' && trimmed !== typed && fs.existsSync(onDisk(absolutePath(typed))) ? typed : trimmed
}

export function pathField(help: string): Field<string, string> {
  const field = text(help, { max: 4096 })
  const isExact = (input: unknown): input is string =>
    typeof input === 'string' && meantPath(input) !== input.trim()
  return { ...field, read: (input) => (isExact(input) ? input : field.read(input)) }
}

/** For handing a path to an op, which would take another folder if this one ends in a space and is missing. */
export function untrimmable(file: string): string {
  return path.join(file, path.sep)
}

/** Reads up to one byte past the limit, since a pipe or a device does not tell its size. */
function readBounded(file: string): Uint8Array {
  const bytes = b4a.allocUnsafe(MAX_FILE_BYTES + 1)
  const descriptor = fs.openSync(onDisk(file), 'r')
  try {
    let length = 0
    for (let count = -1; count !== 0 && length < bytes.length; length += count) {
      count = fs.readSync(descriptor, bytes, length, bytes.length - length, -1)
    }
    if (length > MAX_FILE_BYTES) throw new Error(`it is larger than ${byteSize(MAX_FILE_BYTES)}`)
    return bytes.subarray(0, length)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** Without its last line ending. */
export function readTextFile(typed: string, hint = ''): string {
  const file = absolutePath(typed)
  try {
    return savedText(readBounded(file)).replace(/\n$/, '')
  } catch (error) {
    const reason = fs.existsSync(onDisk(file)) ? messageOf(error) : 'there is no such file'
    throw new SuretyError('invalid_command', `Cannot read ${file}: ${reason}.${hint}`)
  }
}
