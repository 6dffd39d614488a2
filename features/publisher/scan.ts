// Lists what a publish takes from the disk.
import fs from 'fs/promises'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { isMissing, isStore, isSystemError, PARTIAL_NAME, type Stat, statOf } from './disk.ts'
import { type IgnoreRules, isIgnored, withRulesOf } from './ignore-rules.ts'
import { inParallel, type Job, MAX_ENTRIES, type SkipReason } from './job.ts'

export interface SourceFile {
  /** Its name in the drive: `/a/b`. */
  readonly name: string
  readonly path: string
  readonly size: number
}

export class Scan {
  readonly files: SourceFile[] = []
  readonly symlinks: { readonly name: string; readonly target: string }[] = []
  readonly emptyFolders: string[] = []
  /** Names that could not be read this time. What the drive has at or under them stays. */
  readonly unread = new Set<string>()
  ignored = 0
  readonly #job: Job

  private constructor(job: Job) {
    this.#job = job
  }

  static async of(root: string, job: Job): Promise<Scan> {
    const scan = new Scan(job)
    const stat = await statOf(root)
    const about = { field: 'path' }
    if (!stat) throw new SuretyError('not_found', `There is no file or folder at ${root}.`, about)
    if (stat.isDirectory()) await scan.#walk(root, '', await fs.readdir(root), [])
    else if (stat.isFile() && !path.basename(root).includes('\\')) {
      await fs.access(root, fs.constants.R_OK)
      scan.files.push({ name: `/${path.basename(root)}`, path: root, size: stat.size })
    } else {
      const what = 'is neither a folder nor a regular file without a backslash in its name'
      throw new SuretyError('invalid_command', `${root} ${what}.`, about)
    }
    return scan
  }

  get #count(): number {
    return this.files.length + this.symlinks.length + this.emptyFolders.length
  }

  async #walk(directory: string, folder: string, names: string[], outerRules: IgnoreRules): Promise<void> {
    const rules = await withRulesOf(outerRules, directory, folder, names)
    const countBefore = this.#count
    const stats = new Map<string, Stat | SkipReason | undefined>()
    await inParallel(names, async (base) => {
      stats.set(base, await statOf(path.join(directory, base)).catch(() => 'unreadable' as const))
    })

    let previous = ''
    for (const base of names.sort()) {
      const name = `${folder}/${base}`
      // Bytes that are not UTF-8 are listed as U+FFFD: the name then belongs to no file, or to another.
      const isMangled = base.includes('\uFFFD') && (base === previous || !stats.get(base))
      const stat = isMangled ? 'not_utf8' : stats.get(base)
      previous = base
      if (stat === undefined) continue
      if (isIgnored(rules, name, typeof stat === 'object' && stat.isDirectory())) this.ignored++
      else await this.#take(path.join(directory, base), name, stat, rules)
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
    if (base === '.git') return 'git'
    if (PARTIAL_NAME.test(base)) return 'partial'
    // Hyperdrive reads a backslash as a slash.
    if (base.includes('\\')) return 'backslash'

    if (stat.isFile()) this.files.push({ name, path: file, size: stat.size })
    else if (stat.isSymbolicLink()) {
      const target = await fs.readlink(file)
      if (target.includes('\uFFFD')) return 'not_utf8'
      this.symlinks.push({ name, target })
    } else if (!stat.isDirectory()) return 'special'
    else if (await isStore(file)) return 'store'
    else await this.#walk(file, name, await fs.readdir(file), rules)
    return undefined
  }
}

/** What has vanished since it was listed is simply not there. */
export function unreadable(error: unknown): 'unreadable' | undefined {
  if (!isSystemError(error)) throw error
  return isMissing(error) ? undefined : 'unreadable'
}
