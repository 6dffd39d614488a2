// .suretyignore and .datignore: the patterns of .gitignore, for the folder that holds them.

import b4a from 'b4a'
import fs from 'fs/promises'
import ignore, { type Ignore } from 'ignore'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { messageOf } from '../../protocol/index.ts'
import { readingsOf } from '../../runtime/code-pages.ts'
import { hasRawBytes, readableName, spellingsOf } from '../../runtime/file-names.ts'
import { onDisk } from '../../runtime/paths.ts'
import { decodeText, layoutOf } from '../../runtime/text.ts'
import type { Job } from './job.ts'

/** Where both are present, the later has the last word. */
const IGNORE_FILES = ['.datignore', '.suretyignore']
const MAX_IGNORE_BYTES = 2 ** 20
const LINE_END = /\r\n|\r|\n/
/** A rule must name `.git` to bring it in: `!*` is written with other files in mind. */
const GIT_RULE = /^!((?:.*\/)?\.git)(?:\/\**)?\s*$/

/** From the outermost folder inwards. */
export type IgnoreRules = readonly {
  readonly folder: string
  readonly patterns: Ignore
  readonly wantedGit: Ignore
}[]

const matcherOf = (lines: string[]) => ignore({ ignorecase: false, allowRelativePaths: true }).add(lines)

/** `rules`, and those of the folder at `directory`, which the drive calls `folder` and which holds `names`. */
export async function withRulesOf(
  rules: IgnoreRules,
  directory: string,
  folder: string,
  names: readonly string[],
  job: Job
): Promise<IgnoreRules> {
  const files = IGNORE_FILES.filter((file) => names.includes(file))
  if (files.length === 0) return rules
  const lines = (await Promise.all(files.map((file) => readRules(path.join(directory, file), job)))).flat()
  const gitLines = lines.flatMap((line) => GIT_RULE.exec(line)?.[1] ?? [])
  return [...rules, { folder, patterns: matcherOf(lines), wantedGit: matcherOf(gitLines) }]
}

/** What a rule may call the name. */
function spellingsIn(folder: string, name: string): string[] {
  const relative = name.slice(folder.length + 1)
  const western = readableName(relative).normalize('NFC')
  if (!hasRawBytes(relative)) return [western]
  // The folders above it may be in the same encoding, or in another.
  const above = western.slice(0, western.lastIndexOf('/') + 1)
  const lastParts = spellingsOf(relative.slice(relative.lastIndexOf('/') + 1))
  return [western, ...spellingsOf(relative), ...lastParts.map((part) => above + part)]
}

export function isIgnored(rules: IgnoreRules, name: string, isFolder: boolean): boolean {
  let verdict = false
  for (const { folder, patterns } of rules) {
    const tests = spellingsIn(folder, name).map((each) => patterns.test(isFolder ? `${each}/` : each))
    if (tests.some(({ unignored }) => unignored)) verdict = false
    else if (tests.some(({ ignored }) => ignored)) verdict = true
  }
  return verdict
}

export function asksForGit(rules: IgnoreRules, name: string): boolean {
  return rules.some(({ folder, wantedGit }) =>
    spellingsIn(folder, name).some((each) => wantedGit.ignores(each))
  )
}

/** A file that cannot be read stops the publish: it would give away what the rules were meant to hide. */
async function readRules(file: string, job: Job): Promise<string[]> {
  try {
    const stat = await fs.stat(onDisk(file))
    if (!stat.isFile() || stat.size > MAX_IGNORE_BYTES) throw new Error('it is not a file of at most 1 MiB')
    const bytes = await fs.readFile(onDisk(file))
    if (layoutOf(bytes).unitBytes > 1 && decodeText(bytes) === undefined) throw new Error('it is cut short')
    const lines =
      decodeText(bytes)
        ?.split(LINE_END)
        .map((line) => [line]) ?? inEveryCodePage(bytes, file, job)
    const badLine = lines.findIndex(([line = '']) => line.includes('\uFFFD') || line.includes('\0'))
    if (badLine !== -1)
      throw new Error(`line ${badLine + 1} is not text. Write it again, and save it as UTF-8`)
    return lines.flat().map((line) => line.normalize('NFC'))
  } catch (error) {
    const message = `Nothing was published, because ${file} cannot be read: ${messageOf(error)}.`
    throw new SuretyError('invalid_ignore_file', message, { cause: error })
  }
}

/** No guess is needed: a rule counts in each of its readings, and only the right one spells a real name. */
function inEveryCodePage(bytes: Uint8Array, file: string, job: Job): string[][] {
  const lines = b4a
    .toString(bytes, 'latin1')
    .split(LINE_END)
    .map((line) => b4a.from(line, 'latin1'))
  const readings = lines.map((line) => {
    const text = decodeText(line)
    return text === undefined ? readingsOf(line) : [text]
  })
  const at = lines.findIndex(
    (line, at) => decodeText(line) === undefined && !readings[at]?.[0]?.startsWith('#')
  )
  if (at !== -1) {
    const what = `${file} is not UTF-8, so line ${at + 1} was read as ${quoted(readings[at]?.[0])} and in other code pages.`
    job.warnings.push(`${what} Save it as UTF-8 to leave no doubt.`)
  }
  return readings
}
