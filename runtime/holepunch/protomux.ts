import type c from 'compact-encoding'
// @ts-expect-error The package ships no types.
import UntypedProtomux from 'protomux'
import type { Connection } from './swarm.ts'

export interface Message<Value> {
  /** False when the stream's buffer is full. */
  send(value: Value): boolean
}

export interface Channel {
  readonly opened: boolean
  readonly closed: boolean
  readonly drained: boolean
  addMessage<Value>(options: { encoding: c.Encoder<Value>; onmessage(value: Value): unknown }): Message<Value>
  open(): void
  close(): void
}

interface ChannelName {
  readonly protocol: string
  readonly id?: Uint8Array | null
}

export interface Protomux {
  /** Null when that channel is open already, or the stream is gone. */
  createChannel(
    options: ChannelName & { onopen?(): void; onclose?(): void; ondrain?(): void }
  ): Channel | null
  pair(name: ChannelName, notify: () => void): void
  unpair(name: ChannelName): void
  /** What is sent between these two goes out as one write. */
  cork(): void
  uncork(): void
}

export const Protomux: { from(connection: Connection): Protomux } = UntypedProtomux
