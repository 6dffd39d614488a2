// One open page's connection.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { address, amount, integer, json, list } from '../../contract/kernel/fields.ts'
import { isRecord, parseFields } from '../../contract/kernel/schema.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { nicks } from '../../contract/membership/subnet.ts'
import type { Node } from '../../protocol/index.ts'
import type { WebSocketClient, WebSocketSession } from '../../runtime/websocket.ts'
import { programName } from '../commands/program-name.ts'
import { TypedRequests } from '../commands/typed-requests.ts'
import { link } from '../drives/link.ts'
import type { BackupRuns } from './backup-runs.ts'
import type { DriveCache } from './drive-cache.ts'
import { listFolder } from './files.ts'
import type { AllowedFolders } from './folders.ts'
import { type Hello, MAX_FOLDER_ITEMS, MAX_NICKS, type PageRequests } from './messages.ts'
import { isOpenToPage, runConfined } from './private-ops.ts'

const nicksFields = { addresses: list(address('Whose.'), { max: MAX_NICKS }) }

const folderFields = {
  link: link("The drive's link."),
  limit: integer('The most items to list.', { min: 1, max: MAX_FOLDER_ITEMS })
}

const backupFields = {
  terms: json('The other fields of the op.'),
  cost: amount('What its quote said.', { min: 0 })
}

function nicksOf(node: Node, fields: Record<string, unknown>): Promise<PageRequests['nicks']['data']> {
  const { addresses } = parseFields(nicksFields, fields, 'A nicks request')
  return node.view(async (ctx) => {
    const entries = addresses.map(async (each) => [each, (await nicks.get(ctx, each)) ?? ''] as const)
    return Object.fromEntries(await Promise.all(entries))
  })
}

function parse(message: string): unknown {
  try {
    return JSON.parse(message)
  } catch {
    return undefined
  }
}

/** What all of a node's pages have in common. */
interface Shared {
  readonly drives: DriveCache
  readonly folders: AllowedFolders
  readonly runs: BackupRuns
}

export function openSession(
  node: Node,
  client: WebSocketClient,
  { drives, folders, runs }: Shared,
  release: string
): WebSocketSession {
  const requests = new TypedRequests(
    node,
    client,
    (_op, command, options) => runConfined(node, folders, command, options),
    isOpenToPage
  )

  async function read({ type, id: _, path: given, ...fields }: Record<string, unknown>): Promise<object> {
    // A path is no text field, which would trim the spaces off a name.
    const path = typeof given === 'string' ? given : undefined
    if (type === 'nicks') return nicksOf(node, fields)
    if (type === 'disk_folder') return folders.list(path)
    if (type === 'backup_runs') return { items: runs.all }
    if (type === 'start_backup') {
      const { terms, cost } = parseFields(backupFields, fields, 'A start_backup request')
      if (path && isRecord(terms)) return runs.start(path, terms, cost)
      throw new SuretyError(
        'invalid_command',
        'A start_backup request needs a "path", and an object as "terms".'
      )
    }
    if (type !== 'folder') throw new SuretyError('invalid_command', `There is no request ${quoted(type)}.`)
    const { link, limit } = parseFields(folderFields, fields, 'A folder request')
    return listFolder(drives, link, path ?? link.path ?? '', limit)
  }

  client.send(
    JSON.stringify({
      type: 'hello',
      address: node.identity.address,
      release,
      program: programName()
    } satisfies Hello)
  )
  return {
    onMessage(message) {
      const request = parse(message)
      if (!isRecord(request)) return client.close('A request is a JSON object.')
      if (requests.handle(request)) return
      requests.answer(request.id, async () => ({ status: 'read', data: await read(request) }))
    },
    onClose: () => requests.close()
  }
}
