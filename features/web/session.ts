// One open page's connection.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { address, integer, list } from '../../contract/kernel/fields.ts'
import { isRecord, parseFields } from '../../contract/kernel/schema.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { nicks } from '../../contract/membership/subnet.ts'
import type { Node } from '../../protocol/index.ts'
import type { WebSocketClient, WebSocketSession } from '../../runtime/websocket.ts'
import { TypedRequests } from '../commands/typed-requests.ts'
import { link } from '../drives/link.ts'
import type { DriveCache } from './drive-cache.ts'
import { listFolder } from './files.ts'
import { type Hello, MAX_FOLDER_ITEMS, MAX_NICKS, type PageRequests } from './messages.ts'

const nicksFields = { addresses: list(address('Whose.'), { max: MAX_NICKS }) }

const folderFields = {
  link: link("The drive's link."),
  limit: integer('The most items to list.', { min: 1, max: MAX_FOLDER_ITEMS })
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

export function openSession(
  node: Node,
  client: WebSocketClient,
  drives: DriveCache,
  release: string
): WebSocketSession {
  const requests = new TypedRequests(node, client)

  function read({ type, id: _, ...fields }: Record<string, unknown>): Promise<object> {
    if (type === 'nicks') return nicksOf(node, fields)
    if (type !== 'folder') throw new SuretyError('invalid_command', `There is no request ${quoted(type)}.`)
    // A path is no text field, which would trim the spaces off a name.
    const { path, ...others } = fields
    const { link, limit } = parseFields(folderFields, others, 'A folder request')
    return listFolder(drives, link, typeof path === 'string' ? path : (link.path ?? ''), limit)
  }

  client.send(JSON.stringify({ type: 'hello', address: node.identity.address, release } satisfies Hello))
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
