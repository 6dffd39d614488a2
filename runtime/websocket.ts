// One WebSocket server over ws, which emits messages, and bare-ws, which is a stream.
import b4a from 'b4a'
import process from 'process'
import type { Writable } from 'stream'
import type { HttpRequest, Upgrade } from './http.ts'

/** `drained` lets a sender carry on below this backlog. */
const LOW_BACKLOG_BYTES = 64 * 1024
const POLICY_VIOLATION = 1008

export interface WebSocketClient {
  readonly isOpen: boolean
  /** Never throws. A client that has too much unread is dropped. */
  send(text: string): void
  /** Resolves once the client has read nearly all that was sent, or has gone. */
  drained(): Promise<void>
  /** Says goodbye after what was sent. `reason` takes at most 123 bytes. */
  close(reason?: string): void
}

export interface WebSocketSession {
  /** While a promise that it gave is pending, nothing more is read, which slows the client. It must not reject. */
  onMessage(text: string): Promise<void> | void
  onClose(): void
}

interface WebSocketOptions {
  readonly maxClients: number
  /** A client that sends a longer message is dropped. */
  readonly maxMessageBytes: number
  /** A client that leaves more than this unread is dropped. */
  readonly maxBacklogBytes: number
  /** Asked before the upgrade. False answers 403. */
  allow(request: HttpRequest): boolean
  onClient(client: WebSocketClient, request: HttpRequest): WebSocketSession
}

/** What the two libraries have in common. */
interface Socket {
  on(event: 'message', listener: (data: unknown) => void): unknown
  on(event: 'close' | 'error', listener: () => void): unknown
  close(code: number, reason?: string): void
  pause(): void
  resume(): void
}

interface Wire {
  readonly socket: Socket
  backlogBytes(): number
  write(text: string): void
  /** The listener is called when the backlog has shrunk. */
  onFlush(listener: () => void): void
  destroy(): void
}

type Handshake = (upgrade: Upgrade, onWire: (wire: Wire) => void) => void

async function nodeHandshake(maxPayload: number): Promise<Handshake> {
  const { WebSocketServer } = await import('ws')
  const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload })
  return ({ native }, onWire) => {
    const [request, connection, head] = native as readonly [never, never, never]
    server.handleUpgrade(request, connection, head, (socket) => {
      let flushed = () => {}
      const stream: Writable = connection
      onWire({
        socket,
        backlogBytes: () => socket.bufferedAmount,
        write(text) {
          // A burst of small messages then costs one system call.
          if (stream.writableCorked === 0) {
            stream.cork()
            process.nextTick(() => stream.uncork())
          }
          socket.send(text, flushed)
        },
        onFlush(listener) {
          flushed = listener
        },
        destroy: () => socket.terminate()
      })
    })
  }
}

async function bareHandshake(maxPayload: number): Promise<Handshake> {
  const { Server, Socket } = (await import('bare-ws')).default
  return ({ native, refuse }, onWire) => {
    const [request, connection, head] = native as readonly [never, never, never]
    Server.handshake(request, connection, head, (error) => {
      if (error) return refuse()
      // A client that is not being read would pass for an idle one.
      const socket = new Socket({ socket: connection, isServer: true, maxPayload, idleTimeout: 0 })
      // The stream does not tell its backlog, so count what was written since it asked for a pause.
      let backlogBytes = 0
      socket.resume().on('drain', () => {
        backlogBytes = 0
      })
      onWire({
        socket,
        backlogBytes: () => backlogBytes,
        write(text) {
          if (!socket.write(text)) backlogBytes += b4a.byteLength(text)
        },
        onFlush: (listener) => socket.on('drain', listener),
        destroy: () => socket.destroy()
      })
    })
  }
}

class Client implements WebSocketClient {
  isOpen = true
  /** Whether this side ended the connection. What a client sent before it hung up by itself still counts. */
  isDismissed = false
  readonly #wire: Wire
  readonly #maxBacklogBytes: number
  readonly #waiting: (() => void)[] = []

  constructor(wire: Wire, maxBacklogBytes: number) {
    this.#wire = wire
    this.#maxBacklogBytes = maxBacklogBytes
    wire.onFlush(() => this.#release())
    wire.socket.on('close', () => this.#stop())
  }

  send(text: string): void {
    if (!this.isOpen) return
    if (this.#wire.backlogBytes() > this.#maxBacklogBytes) {
      this.#dismiss()
      this.#wire.destroy()
    } else this.#wire.write(text)
  }

  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push(resolve)
      this.#release()
    })
  }

  close(reason?: string): void {
    if (!this.isOpen) return
    this.#dismiss()
    this.#wire.socket.close(reason === undefined ? 1000 : POLICY_VIOLATION, reason)
  }

  #dismiss(): void {
    this.isDismissed = true
    this.#stop()
  }

  #stop(): void {
    this.isOpen = false
    this.#release()
  }

  #release(): void {
    if (this.isOpen && this.#wire.backlogBytes() > LOW_BACKLOG_BYTES) return
    for (const resolve of this.#waiting.splice(0)) resolve()
  }
}

/** Hands messages to the session in order. Resolves once the socket has closed and the last is handed over. */
function read(socket: Socket, client: Client, session: WebSocketSession): Promise<void> {
  /** A socket that is paused still emits what it has read already. */
  const unread: string[] = []
  let waiting: Promise<void> | undefined

  async function catchUp(first: Promise<void>): Promise<void> {
    socket.pause()
    await first
    for (let text = unread.shift(); text !== undefined && !client.isDismissed; text = unread.shift()) {
      await session.onMessage(text)
    }
    waiting = undefined
    socket.resume()
  }

  socket.on('message', (data) => {
    if (client.isDismissed || !(data instanceof Uint8Array)) return
    if (waiting) return void unread.push(b4a.toString(data))
    const held = session.onMessage(b4a.toString(data))
    if (held) waiting = catchUp(held)
  })
  return new Promise((resolve) => socket.on('close', () => resolve(waiting)))
}

/** Gives the `upgrade` option of `listen`, whose `close` also ends every client. */
export async function webSocketServer(options: WebSocketOptions): Promise<(upgrade: Upgrade) => void> {
  const handshake = await ('Bare' in globalThis ? bareHandshake : nodeHandshake)(options.maxMessageBytes)
  let clients = 0

  return (upgrade) => {
    if (clients >= options.maxClients || !options.allow(upgrade.request)) return upgrade.refuse()
    handshake(upgrade, (wire) => {
      clients++
      wire.socket.on('error', () => {}) // 'close' follows
      const client = new Client(wire, options.maxBacklogBytes)
      const session = options.onClient(client, upgrade.request)
      void read(wire.socket, client, session).then(() => {
        clients--
        session.onClose()
      })
    })
  }
}
