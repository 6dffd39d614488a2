// Makes a restore's folders before its files, and gives them their times and permissions afterwards.
import fs from 'fs/promises'
import path from 'path'
import { namesIn, onDisk } from '../../runtime/paths.ts'
import type { Attributes } from '../drives/entries.ts'
import { hasAttributes, setAttributes } from './attributes.ts'
import { PARTIAL_NAME, statOf } from './disk.ts'
import type { Job } from './job.ts'
import type { RestorePlan } from './restore-plan.ts'

const OWNER = 0o700

export class RestoredFolders {
  readonly #job: Job
  readonly #plan: RestorePlan
  /** What each is to end with. Parents come before their children. */
  readonly #final: [directory: string, Attributes][] = []

  constructor(job: Job, plan: RestorePlan) {
    this.#job = job
    this.#plan = plan
  }

  /** A private folder is private from the start, and a read-only one is writable until the end. */
  async make(): Promise<void> {
    const { target, folders, attributes } = this.#plan
    await fs.mkdir(onDisk(path.dirname(target)), { recursive: true })
    if (!(await statOf(target))) await this.#create(target, attributes.get(''))
    // Such as a home folder: its permissions are not the drive's to set.
    else if (!(await this.#holdsOtherFiles())) await this.#reuse(target, attributes.get(''))

    for (const [name, place] of folders) {
      const directory = path.join(target, name)
      if (place === 'other') await fs.unlink(onDisk(directory))
      if (place === 'folder') await this.#reuse(directory, attributes.get(name))
      else if (place !== 'store') await this.#create(directory, attributes.get(name))
    }
  }

  async finish(): Promise<void> {
    for (const [directory, attributes] of this.#final.reverse()) {
      const stat = await statOf(directory)
      if (!stat?.isDirectory() || hasAttributes(stat, attributes)) continue
      if (!(await setAttributes(directory, attributes))) this.#job.lostAttributes++
    }
  }

  async #create(directory: string, attributes: Attributes | undefined): Promise<void> {
    const mode = (attributes?.mode ?? 0o777) | OWNER
    await fs.mkdir(onDisk(directory), { mode })
    // What the umask took away, a second run after an interruption would not give back.
    if (attributes?.mode !== undefined) await setAttributes(directory, { mode })
    if (attributes) this.#final.push([directory, attributes])
  }

  /** Without leave to overwrite, a folder that is there is opened to nobody new. */
  async #reuse(directory: string, attributes: Attributes | undefined): Promise<void> {
    const stat = await statOf(directory)
    if (!stat || !attributes) return
    const allowed = this.#plan.overwrite ? 0o7777 : stat.mode | 0o7700
    const mode = attributes.mode === undefined ? undefined : attributes.mode & allowed
    const meanwhile = { mode: mode === undefined ? undefined : mode | OWNER }
    if (!hasAttributes(stat, meanwhile)) await setAttributes(directory, meanwhile)
    this.#final.push([directory, { mode, mtimeMs: attributes.mtimeMs }])
  }

  async #holdsOtherFiles(): Promise<boolean> {
    const { target, folders, files } = this.#plan
    const isRestored = (base: string) =>
      folders.has(`/${base}`) || files.has(`/${base}`) || PARTIAL_NAME.test(base)
    return !(await namesIn(target)).every(isRestored)
  }
}
