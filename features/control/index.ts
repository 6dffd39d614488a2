// Serves one-shot commands over a local socket: one request a connection, answered in lines of JSON.
import fs from 'fs'
import path from 'path'
import { flag, withDefault } from '../../contract/kernel/fields.ts'
import { type CallOptions, defineFeature, messageOf, type Node, resultLine } from '../../protocol/index.ts'
import { type LocalSocket, listenLocal } from '../../runtime/local-socket.ts'
import { manualOf } from '../commands/manual.ts'
import { isPrivateTo, socketPathOf } from './place.ts'

export type ControlRequest =
  | { readonly type: 'manual' }
  | { readonly type: 'run'; readonly command: unknown; readonly options?: CallOptions | undefined }
  | { readonly type: 'events'; readonly from: number }
  | { readonly type: 'notices' }

async function answer(node: Node, request: ControlRequest, socket: LocalSocket): Promise<void> {
  const send = (value: object) => socket.send(JSON.stringify(value))
  if (request.type === 'manual') return send([...manualOf(node.ops).values()])
  if (request.type === 'run') return send(await resultLine(() => node.run(request.command, request.options)))

  const stream = request.type === 'events' ? node.events(request.from) : node.notices()
  // A client sends nothing more, so this read ends when it leaves.
  void socket.lines.next().then(() => stream.close())
  for await (const item of stream) await send(item)
}

async function serve(node: Node, socket: LocalSocket): Promise<void> {
  try {
    const { value } = await socket.lines.next()
    if (value === undefined) socket.close()
    else await answer(node, JSON.parse(value), socket)
    // The client closes, once it has read the answer.
    await socket.lines.next()
  } catch (error) {
    node.log.debug(`A one-shot command was cut off: ${messageOf(error)}`)
  }
  socket.close()
}

async function listen(node: Node): Promise<() => Promise<void>> {
  const socketPath = socketPathOf(node.directory)
  const folder = path.dirname(socketPath)
  // This node holds the store's lock, so whatever is there was left by one that was killed.
  fs.rmSync(folder, { recursive: true, force: true })
  fs.mkdirSync(folder, { mode: 0o700 })
  if (!isPrivateTo(node.directory, folder)) throw new Error(`${folder} is not private to the store's owner`)

  const server = await listenLocal(socketPath, (socket) => serve(node, socket))
  fs.chmodSync(socketPath, 0o600)
  return async () => {
    await server.close()
    fs.rmSync(folder, { recursive: true, force: true })
  }
}

export const control = defineFeature({
  name: 'control',
  settings: {
    control: withDefault(
      flag('Take one-shot commands from the owner of the store, over a local socket.'),
      true
    )
  },
  ops: [],
  async start(node, settings) {
    try {
      return settings.control ? { close: await listen(node) } : {}
    } catch (error) {
      node.log.warn(`One-shot commands cannot reach this node: ${messageOf(error)}`)
      return {}
    }
  }
})
