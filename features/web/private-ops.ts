// The operator's ops that the page may run too, each held to the folders that the operator allowed.
import b4a from 'b4a'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import type { Node, NodeCallOptions, Outcome } from '../../protocol/index.ts'
import { absolutePath, untrimmable } from '../commands/files.ts'
import { link } from '../drives/link.ts'
import type { AllowedFolders } from './folders.ts'

type Command = Record<string, unknown>
type Confine = (command: Command, folders: AllowedFolders, node: Node) => Promise<Command>

const anyLink = link('')

async function pathIn({ path }: Command, folders: AllowedFolders): Promise<string> {
  if (typeof path !== 'string')
    throw new SuretyError('invalid_command', '"path" must be text.', { field: 'path' })
  await folders.resolve(path)
  return untrimmable(absolutePath(path))
}

/** A backup remembers `within`, so a symlink that appears later leads none of its repeats outside. */
const withinFolders: Confine = async (command, folders) => ({
  ...command,
  path: await pathIn(command, folders),
  within: folders.roots
})

/** It adds files from this account's own backups. A stranger's drive could plant a script in a home folder. */
const restoring: Confine = async (command, folders, node) => {
  const path = await pathIn(command, folders)
  const { key } = parseField(anyLink, command.link, 'link')
  const { data } = await node.run({ op: 'backups', within: folders.roots })
  const { items } = data as { items: { link: string }[] }
  if (items.some((backup) => b4a.equals(anyLink.read(backup.link).key, key)))
    return { op: 'restore', link: command.link, path }
  const message = 'The page restores only the backups that it lists.'
  throw new SuretyError('not_authorized', message, { field: 'link' })
}

const CONFINED = new Map<unknown, Confine>([
  ['backup', withinFolders],
  ['backup_stop', withinFolders],
  ['backups', async (command, { roots }) => ({ ...command, within: roots })],
  ['restore', restoring],
  // The page can make an invitation, and sees its word then.
  ['invite_get', async (command) => command]
])

export const isOpenToPage = (op: string) => CONFINED.has(op)

export async function runConfined(
  node: Node,
  folders: AllowedFolders,
  command: Command,
  options: NodeCallOptions
): Promise<Outcome> {
  return node.run((await CONFINED.get(command.op)?.(command, folders, node)) ?? command, options)
}
