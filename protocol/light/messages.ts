// The channel between a light node and a full one.
import c from 'compact-encoding'
import { bytes, flag, integer, list, optional, text } from '../../contract/kernel/fields.ts'
import { type ArgsOf, type Fields, record } from '../../contract/kernel/schema.ts'
import { type Message, Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { checkedCodec } from '../net/messages.ts'

const PROTOCOL = 'surety/light/1'

export const MAX_KEY_LENGTH = 2048
/** In one message. */
export const MAX_READS = 64
export const MAX_SEQS = 512
export const MAX_BLOCKS = 4096
const MAX_NODES = 64 * MAX_BLOCKS
const MAX_BLOCK_BYTES = 16 * 1024 * 1024
/** Leaves room for Hypercore's index of any node, and for the sum of all sizes. */
const MAX_COUNT = 2 ** 46

const count = (help: string) => integer(help, { max: MAX_COUNT })
const key = (help: string) => optional(text(help, { min: 0, max: MAX_KEY_LENGTH }))

const readFields = {
  gt: key('Where a scan starts, less that key.'),
  gte: key('Where it starts.'),
  lt: key('Where it ends. Without it, this reads the one row at `gte`.'),
  reverse: flag('Whether it runs from the end.'),
  limit: count('The most rows.')
}

export type Read = ArgsOf<typeof readFields>

export const blockList = list(
  record('Of the view.', { seq: count('Its place.'), value: bytes('As stored.', { max: MAX_BLOCK_BYTES }) }),
  { max: MAX_BLOCKS }
)

export const nodeFields = {
  size: count('The bytes under it.'),
  hash: { ...bytes('Its hash.', { max: 32 }), codec: c.fixed32 }
}

const proof = record('For some blocks.', {
  blocks: blockList,
  nodes: list(record('Of the Merkle tree.', nodeFields), { max: MAX_NODES })
})

export const termFields = {
  system: bytes('The manifest of the system core, whose key the certificates name.', { max: 4096 }),
  view: bytes("The view's manifest.", { max: 4096 })
}

/** A message's place here is its number on the wire. */
const messages = {
  // From the light node.
  follow: {
    isLead: flag('Whether to send rows, and promptly. Else it only says now and then how far it is.'),
    heldLength: count('The length that the next update starts from.')
  },
  watch: {
    reads: list(record('What the light node reads after every update.', readFields), { max: MAX_READS }),
    wantsEvents: flag('Whether it reads the new events too.')
  },
  fetch: {
    id: integer('Chosen by the asker.'),
    length: count('The length whose roots the proof must lead to.'),
    seqs: list(count('The blocks that it lacks.'), { max: MAX_SEQS }),
    reads: list(record('What it needs them for.', { ...readFields, length: count('Of the view.') }), {
      max: MAX_READS
    })
  },
  // From the full node.
  term: termFields,
  update: {
    length: count("The view's signed length, in the term that was last sent."),
    signature: bytes("The indexers'.", { max: 65_536 }),
    earlierLength: count('What the proof shows the view to have grown from.'),
    proof
  },
  fetched: { id: integer("The question's."), proof: optional(proof) }
} as const

type Name = keyof typeof messages
export type Sent<Each extends Name> = ArgsOf<(typeof messages)[Each]>

const codecs = Object.entries(messages).map(
  ([name, fields]) => [name as Name, checkedCodec(fields as Fields) as c.Encoder<unknown>] as const
)

type Handlers = { [Each in Name]?: (message: Sent<Each>) => void } & {
  onOpen?(): void
  onDrain?(): void
  onClose(): void
}

export interface Link {
  readonly connection: Connection
  readonly isDrained: boolean
  readonly isClosed: boolean
  send<Each extends Name>(name: Each, message: Sent<Each>): void
  close(): void
}

/** Calls `open` when a light node opens the channel. Only once, or opening it anew would reset every limit. */
export function onLinkWanted(connection: Connection, id: Uint8Array, open: () => void): void {
  const [mux, name] = [Protomux.from(connection), { protocol: PROTOCOL, id }]
  mux.pair(name, () => {
    mux.unpair(name)
    open()
  })
}

/** It stays silent if the peer is light too, and closes if that is of a release without light nodes. */
export function openLink(connection: Connection, id: Uint8Array, handlers: Handlers): Link | undefined {
  const channel = Protomux.from(connection).createChannel({
    protocol: PROTOCOL,
    id,
    onopen: () => handlers.onOpen?.(),
    ondrain: () => handlers.onDrain?.(),
    onclose: () => handlers.onClose()
  })
  if (!channel) return undefined
  const senders = new Map<Name, Message<unknown>>()
  for (const [name, encoding] of codecs) {
    const onmessage = (message: unknown) => handlers[name]?.(message as never)
    senders.set(name, channel.addMessage({ encoding, onmessage }))
  }
  channel.open()
  return {
    connection,
    get isDrained() {
      return channel.drained
    },
    get isClosed() {
      return channel.closed
    },
    send: (name, message) => void senders.get(name)?.send(message),
    close: () => channel.close()
  }
}
