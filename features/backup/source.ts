// The folder that a backup names, and whether it lies where its caller may go.
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { absolutePath } from '../commands/files.ts'
import { resolvePath, worded } from '../publisher/disk.ts'
import { inodeOf, type Source } from '../publisher/source.ts'

/** `root` has its symlinks resolved. */
export async function isWithin(root: string, folders: readonly string[] | undefined): Promise<boolean> {
  if (folders === undefined) return true
  const resolved = await Promise.all(folders.map((folder) => resolvePath(folder).catch(() => undefined)))
  return resolved.some(
    (folder) => folder !== undefined && (root + path.sep).startsWith(path.join(folder, path.sep))
  )
}

export async function sourceAt(typed: string, within: readonly string[] | undefined): Promise<Source> {
  const outside = () =>
    new SuretyError('not_authorized', `${typed} is outside the folders that may be backed up.`, {
      field: 'path'
    })
  const root = await resolvePath(typed).catch((error) => {
    // The cause would tell of what lies outside.
    throw within ? outside() : worded(error, 'Put that right, and run the command again.')
  })
  if (!(await isWithin(root, within))) throw outside()
  return { typed: absolutePath(typed), root, inode: await inodeOf(root) }
}
