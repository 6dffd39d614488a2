// Lists what a publish takes from the disk.
import fs from 'fs/promises'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { namesInNow, onDisk, TAKES_BYTES, targetOf } from '../../runtime/paths.ts'
import type { Attributes, Folder } from '../drives/entries.ts'
import { attributesOf } from './attributes.ts'
import {
  type FileState,
  isMissing,
  isStore,
  isSystemError,
  PARTIAL_NAME,
  type Stat,
  statNow,
  statOf
} from './disk.ts'
import { asksForGit, type IgnoreRules, isIgnored, withRulesOf } from './ignore-rules.ts'
import { type Job, MAX_ENTRIES, type SkipReason } from './job.ts'

/** A whole `Stat` and a whole path for each file would take several times the memory. */
export class SourceFile implements FileState {
  /** Its name in the drive: `/a/b`. */
  readonly name: string
  readonly size: number
  readonly mode: number
  readonly ino: number
  readonly mtimeMs: number
  readonly ctimeMs: number
  readonly #top: string

  constructor(top: string, name: string, stat: FileState) {
    this.#top = top
    this.name = name
    this.size = stat.size
    this.mode = stat.mode
    this.ino = stat.ino
    this.mtimeMs = stat.mtimeMs
    this.ctimeMs = stat.ctimeMs
  }

  get path(): string {
    return path.join(this.#top, this.name)
  }
}

export class Scan {
  readonly files: SourceFile[] = []
  readonly symlinks: (Attributes & { readonly name: string; readonly target: string })[] = []
  /** All of them, the root too. */
  readonly folders: Folder[] = []
  readonly emptyFolders: string[] = []
  /** Names that could not be read this time. What the drive has at or under them stays. */
  readonly unread = new Set<string>()
  /** From each further name of a file to its first. */
  readonly hardLinks = new Map<string, string>()
  ignored = 0
  readonly #firstNames = new Map<string, string>()
  readonly #root: string
  readonly #job: Job
  readonly #takesGit: boolean

  private constructor(root: string, job: Job, takesGit: boolean) {
    this.#root = root
    this.#job = job
    this.#takesGit = takesGit
  }

  static async of(root: string, job: Job, takesGit: boolean): Promise<Scan> {
    const scan = new Scan(root, job, takesGit)
    const stat = await statOf(root)
    const about = { field: 'path' }
    if (!stat) throw new SuretyError('not_found', `There is no file or folder at ${root}.`, about)
    if (stat.isDirectory()) await scan.#walk(root, '', stat, [])
    else if (stat.isFile()) {
      await fs.access(onDisk(root), fs.constants.R_OK)
      scan.files.push(new SourceFile(path.dirname(root), `/${path.basename(root)}`, stat))
    } else {
      throw new SuretyError('invalid_command', `${root} is neither a folder nor a regular file.`, about)
    }
    return scan
  }

  get #count(): number {
    return this.files.length + this.symlinks.length + this.emptyFolders.length
  }

  async #walk(directory: string, folder: string, own: Stat, outerRules: IgnoreRules): Promise<void> {
    const names = namesInNow(directory)
    const rules = await withRulesOf(outerRules, directory, folder, names, this.#job)
    this.folders.push({ name: folder, ...attributesOf(own) })
    const countBefore = this.#count
    const prefix = path.join(directory, path.sep)

    let previous = ''
    for (const base of names.sort()) {
      if (this.#job.isDueToPause) await this.#job.pause()
      const name = `${folder}/${base}`
      const found = statOrReason(prefix + base)
      // On Bare, bytes that are not UTF-8 are listed as U+FFFD: the name then belongs to no file, or to another.
      const stat = base.includes('\uFFFD') && (base === previous || !found) ? 'not_utf8' : found
      previous = base
      if (stat === undefined) continue
      if (isIgnored(rules, name, typeof stat === 'object' && stat.isDirectory())) this.ignored++
      else await this.#take(prefix + base, name, stat, rules)
    }
    if (this.#count === countBefore && folder !== '') this.emptyFolders.push(folder)
  }

  async #take(file: string, name: string, stat: Stat | SkipReason, rules: IgnoreRules): Promise<void> {
    this.#job.advance(0)
    if (this.#count >= MAX_ENTRIES) {
      const advice = 'Publish its subfolders one by one, or leave some out with a .suretyignore.'
      throw new SuretyError(
        'too_many_files',
        `A drive takes ${grouped(MAX_ENTRIES)} files at most. ${advice}`
      )
    }
    const reason =
      typeof stat === 'string' ? stat : await this.#add(file, name, stat, rules).catch(unreadable)
    if (reason === 'unreadable') this.unread.add(name)
    if (reason) this.#job.skip(name, reason)
  }

  /** Gives the reason if it is left out. */
  async #add(file: string, name: string, stat: Stat, rules: IgnoreRules): Promise<SkipReason | undefined> {
    const base = name.slice(name.lastIndexOf('/') + 1)
    if (base === '.git' && !this.#takesGit && !asksForGit(rules, name)) return 'git'
    if (PARTIAL_NAME.test(base)) return 'partial'

    if (stat.isFile()) this.#addFile(name, stat)
    else if (stat.isSymbolicLink()) {
      const target = await targetOf(file)
      if (target.includes('\uFFFD') && !TAKES_BYTES) return 'not_utf8'
      this.symlinks.push({ name, target, ...attributesOf(stat) })
    } else if (!stat.isDirectory()) return 'special'
    else if (isStore(file)) return 'store'
    else await this.#walk(file, name, stat, rules)
    return undefined
  }

  #addFile(name: string, stat: Stat): void {
    this.files.push(new SourceFile(this.#root, name, stat))
    if (stat.nlink < 2) return
    const inode = `${stat.dev} ${stat.ino}`
    const first = this.#firstNames.get(inode)
    if (first === undefined) this.#firstNames.set(inode, name)
    else this.hardLinks.set(name, first)
  }
}

function statOrReason(file: string): Stat | 'unreadable' | undefined {
  try {
    return statNow(file)
  } catch {
    return 'unreadable'
  }
}

/** What has vanished since it was listed is simply not there. */
export function unreadable(error: unknown): 'unreadable' | undefined {
  if (!isSystemError(error)) throw error
  return isMissing(error) ? undefined : 'unreadable'
}
