// .suretyignore and .datignore: the patterns of .gitignore, for the folder that holds them.

import b4a from 'b4a'
import fs from 'fs/promises'
import ignore, { type Ignore } from 'ignore'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../protocol/index.ts'

/** Where both are present, the later has the last word. */
const IGNORE_FILES = ['.datignore', '.suretyignore']
const MAX_IGNORE_BYTES = 2 ** 20

/** From the outermost folder inwards. */
export type IgnoreRules = readonly { readonly folder: string; readonly patterns: Ignore }[]

/** `rules`, and those of the folder at `directory`, which the drive calls `folder` and which holds `names`. */
export async function withRulesOf(
  rules: IgnoreRules,
  directory: string,
  folder: string,
  names: readonly string[]
): Promise<IgnoreRules> {
  const files = IGNORE_FILES.filter((file) => names.includes(file))
  if (files.length === 0) return rules
  const patterns = ignore({ ignorecase: false, allowRelativePaths: true })
  for (const file of files) patterns.add((await readText(path.join(directory, file))).split(/\r\n|\r|\n/))
  return [...rules, { folder, patterns }]
}

export function isIgnored(rules: IgnoreRules, name: string, isFolder: boolean): boolean {
  let verdict = false
  for (const { folder, patterns } of rules) {
    // macOS spells the accents in names differently from its editors.
    const relative = name.slice(folder.length + 1).normalize('NFC')
    const { ignored, unignored } = patterns.test(isFolder ? `${relative}/` : relative)
    if (ignored || unignored) verdict = ignored
  }
  return verdict
}

/** Any doubt stops the publish: a rule that is misread would give away what it was meant to hide. */
async function readText(file: string): Promise<string> {
  try {
    const stat = await fs.stat(file)
    if (!stat.isFile() || stat.size > MAX_IGNORE_BYTES) throw new Error('it is not a file of at most 1 MiB')
    const text = decode(await fs.readFile(file))
    const badLine = text.split('\n').findIndex((line) => line.includes('\uFFFD') || line.includes('\0'))
    if (badLine !== -1) throw new Error(`line ${badLine + 1} is not UTF-8. Save the file as UTF-8`)
    return text.replace(/^\uFEFF/, '').normalize('NFC')
  } catch (error) {
    const message = `Nothing was published, because ${file} cannot be read: ${messageOf(error)}.`
    throw new SuretyError('invalid_ignore_file', message, { cause: error })
  }
}

function decode(bytes: Uint8Array): string {
  const mark = b4a.toString(bytes.subarray(0, 2), 'hex')
  if (mark === 'feff') return b4a.toString(b4a.swap16(bytes), 'utf16le')
  return b4a.toString(bytes, mark === 'fffe' ? 'utf16le' : 'utf8')
}
