// The other end of the socket: a node in another process, used like one in this.
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { FinalEvent, Notice, ResultLine } from '../../protocol/index.ts'
import { connectLocal } from '../../runtime/local-socket.ts'
import type { Entry } from '../commands/manual.ts'
import type { Target } from '../commands/run.ts'
import type { ControlRequest } from './index.ts'
import { isPrivateTo, socketPathOf } from './place.ts'

export interface NodeHandle extends Target {
  /** These end when the node stops. */
  events(from: number): AsyncIterable<FinalEvent>
  notices(): AsyncIterable<Notice>
  close(): Promise<void>
}

async function* ask<Answer>(socketPath: string, request: ControlRequest): AsyncGenerator<Answer> {
  const socket = await connectLocal(socketPath).catch(() => undefined)
  if (!socket) return
  try {
    await socket.send(JSON.stringify(request))
    // A node that is killed may leave half a line, which is never a whole JSON object.
    for await (const line of socket.lines) yield JSON.parse(line)
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
  } finally {
    socket.close()
  }
}

async function askOnce<Answer>(socketPath: string, request: ControlRequest): Promise<Answer | undefined> {
  for await (const answer of ask<Answer>(socketPath, request)) return answer
  return undefined
}

/** Undefined if no node listens on this store, which must exist. */
export async function reachRunningNode(directory: string): Promise<NodeHandle | undefined> {
  const socketPath = socketPathOf(directory)
  if (!isPrivateTo(directory, path.dirname(socketPath))) return undefined
  const entries = await askOnce<Entry[]>(socketPath, { type: 'manual' })
  if (!entries) return undefined

  return {
    manual: new Map(entries.map((entry) => [entry.name, entry])),
    async run(command, options) {
      const result = await askOnce<ResultLine>(socketPath, { type: 'run', command, options })
      if (!result) {
        const advice = 'A transaction may still take effect: repeat it only with the same --idempotency-key.'
        throw new SuretyError('node_stopped', `The node stopped before it answered. ${advice}`)
      }
      if (!result.ok) throw new SuretyError(result.code, result.message, result)
      return result
    },
    events: (from) => ask(socketPath, { type: 'events', from }),
    notices: () => ask(socketPath, { type: 'notices' }),
    close: async () => {}
  }
}
