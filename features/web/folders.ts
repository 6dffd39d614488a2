// The folders that the operator has opened to the page, and the way through them.
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { namesIn } from '../../runtime/paths.ts'
import { isWithin, sourceAt } from '../backup/source.ts'
import { absolutePath } from '../commands/files.ts'
import { statOf, worded } from '../publisher/disk.ts'
import { type DiskFolder, MAX_FOLDER_ITEMS } from './messages.ts'

async function foldersIn(folder: string): Promise<string[]> {
  const inner = (await namesIn(folder)).map((name) => path.join(folder, name))
  const stats = await Promise.all(inner.map((each) => statOf(each).catch(() => undefined)))
  return inner.filter((_, at) => stats[at]?.isDirectory())
}

export class AllowedFolders {
  readonly roots: readonly string[]

  constructor(typed: readonly string[]) {
    this.roots = [...new Set(typed.map(absolutePath))]
  }

  /** With every symlink followed. Throws if it then lies outside. */
  async resolve(typed: string): Promise<string> {
    return (await sourceAt(typed, this.roots)).root
  }

  /** The folders in this one, or else the roots. A symlink is not listed. */
  async list(typed: string | undefined): Promise<DiskFolder> {
    if (typed === undefined) {
      const items = this.roots.map((root) => ({ name: root, path: root }))
      return { path: null, parent: null, items, has_more: false }
    }
    const folder = await this.resolve(typed)
    if (!(await statOf(folder))?.isDirectory())
      throw new SuretyError('not_found', `There is no folder ${folder}.`, { field: 'path' })
    const inner = await foldersIn(folder).catch((error) => {
      throw worded(error, 'Choose another folder.')
    })
    const above = path.dirname(folder)
    return {
      path: folder,
      parent: above !== folder && (await isWithin(above, this.roots)) ? above : null,
      items: inner.slice(0, MAX_FOLDER_ITEMS).map((each) => ({ name: path.basename(each), path: each })),
      has_more: inner.length > MAX_FOLDER_ITEMS
    }
  }
}
