// The socket to the node. It comes back by itself when the node does.
import { SuretyError } from '../../../contract/kernel/errors.ts'
import type { Hello, PageRequests } from '../../../features/web/messages.ts'
import type { Command, Data, FinalEvent, Notice, OpName, Outcome, QueryName } from '../../../peer.ts'
import type { ResultLine } from '../../../protocol/index.ts'
import { Cell } from './cell.ts'

export type { Command, Data, Notice, OpName, QueryName }
export type FeedEvent = FinalEvent & { readonly text?: string }
export type CommandOf<Name extends OpName> = { op: Name } & Command<Name>

type Message = Hello | (ResultLine & { id: number }) | { type: 'event'; event: FeedEvent | Notice }

const RETRY_MS = 1000

/** `refused`: a node answers, but not to this page's token. */
export const link = new Cell<'connecting' | 'open' | 'lost' | 'refused'>('connecting')
export const incoming = new Cell<FeedEvent | Notice | undefined>(undefined)
export const programName = new Cell('surety')

const waiting = new Map<number, (line: ResultLine) => void>()
let socket: WebSocket
let release: string | undefined
let lastId = 0

function receive(message: Message): void {
  if (message.type === 'event') incoming.set(message.event)
  else if (message.type === 'result') waiting.get(message.id)?.(message)
  else if ((release ?? message.release) !== message.release) location.reload()
  else {
    release = message.release
    programName.set(message.program)
    link.set('open')
  }
}

async function reconnect(): Promise<void> {
  if (link.value !== 'refused') link.set('lost')
  const message = 'The connection to the node was lost.'
  for (const settle of waiting.values()) settle({ type: 'result', ok: false, code: 'disconnected', message })

  // A socket does not say why it failed, but an ordinary request does.
  const response = await fetch(location.href, { method: 'HEAD' }).catch(() => undefined)
  link.set(response?.status === 401 ? 'refused' : 'lost')
  setTimeout(connect, RETRY_MS)
}

export function connect(): void {
  socket = new WebSocket(`ws://${location.host}/${location.search}`)
  socket.onmessage = ({ data }) => receive(JSON.parse(data))
  socket.onclose = reconnect
}

export function isDisconnection(error: unknown): boolean {
  return error instanceof SuretyError && (error.code === 'disconnected' || error.code === 'closed')
}

export function connected(): Promise<void> {
  return new Promise((resolve) => {
    if (link.value === 'open') return resolve()
    const stop = link.follow((state) => {
      if (state !== 'open') return
      stop()
      resolve()
    })
  })
}

/** The node checks every request as it arrives; `Result` only describes what it answers. */
export async function request<Result>(type: string, fields: object): Promise<Outcome<Result>> {
  if (link.value !== 'open') throw new SuretyError('disconnected', 'The node is not running.')
  const id = ++lastId
  const line = await new Promise<ResultLine>((resolve) => {
    waiting.set(id, resolve)
    socket.send(JSON.stringify({ type, id, ...fields }))
  })
  waiting.delete(id)
  if (!line.ok) throw new SuretyError(line.code, line.message, line)
  return line as Outcome<Result>
}

async function read<Result>(type: string, fields: object): Promise<Result> {
  const outcome = await request<Result>(type, fields)
  if (outcome.status === 'pending') throw new Error(`A ${type} request cannot be pending.`)
  return outcome.data
}

export function query<Name extends QueryName>(command: CommandOf<Name>): Promise<Data<Name>> {
  return read('query', { command })
}

export type Warned<Result> = Result & { readonly warning?: string | undefined }

/** For an op that changes only this node, and so is never pending. */
export async function perform<Name extends OpName>(
  command: CommandOf<Name>,
  { sim = false } = {}
): Promise<Warned<Data<Name>>> {
  const { data, warning } = await request<object>('tx', { command, sim })
  return { ...data, warning } as Warned<Data<Name>>
}

export function simulate<Name extends OpName>(command: CommandOf<Name>): Promise<Warned<Data<Name>>> {
  return perform<Name>(command, { sim: true })
}

export function ask<Type extends keyof PageRequests>(
  type: Type,
  fields: PageRequests[Type]['fields']
): Promise<PageRequests[Type]['data']> {
  return read(type, fields)
}
