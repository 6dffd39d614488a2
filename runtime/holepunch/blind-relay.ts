// @ts-expect-error The package ships no types.
import untyped from 'blind-relay'
import type { Emitter } from './emitter.ts'
import type { Connection } from './swarm.ts'

/** As much of a UDX stream as the relay uses: one for each of the two peers that it pairs. */
export interface RelayStream {
  readonly id: number
  on(event: string, listener: () => void): this
  off(event: string, listener: () => void): this
  relayTo(other: this): void
  destroy(): void
}

interface Session<Stream>
  extends Emitter<{
    error: [Error]
    pair: [isInitiator: boolean, token: Uint8Array, stream: Stream, remoteId: number]
  }> {}

export interface BlindRelay<Stream> {
  accept(connection: Connection, options: { id: Uint8Array }): Session<Stream>
}

export const BlindRelay: new <Stream extends RelayStream>(options: {
  createStream(): Stream
}) => BlindRelay<Stream> = untyped.Server
