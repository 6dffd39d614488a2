// Unix domain sockets that carry lines of text.
import net from 'net'
import { linesOf } from './lines.ts'

export interface LocalSocket {
  /** Ends when the other side leaves, however it does. A line that is too long ends it too. */
  readonly lines: AsyncGenerator<string>
  readonly closed: Promise<void>
  /** Resolves when the system has taken the line, or the other side has left. */
  send(line: string): Promise<void>
  close(): void
}

interface LocalServer {
  /** Drops every connection. */
  close(): Promise<void>
}

const MAX_LINE_BYTES = 32 * 1024 * 1024
const MAX_CONNECTIONS = 512

function socketOf(socket: net.Socket): LocalSocket {
  let release = () => {}
  const closed = new Promise<void>((resolve) => {
    socket.on('error', () => {}).on('close', () => resolve())
  })
  void closed.then(() => release())

  async function* lines(): AsyncGenerator<string> {
    try {
      for await (const line of linesOf(socket, MAX_LINE_BYTES)) {
        if (line === undefined) return
        yield line
      }
    } catch {
      // A reset tells no more than an orderly end does.
    }
  }

  function send(line: string): Promise<void> {
    return new Promise((resolve) => {
      release = resolve
      if (socket.destroyed) resolve()
      else socket.write(`${line}\n`, () => resolve())
    })
  }

  return { lines: lines(), closed, send, close: () => void socket.destroy() }
}

/** Rejects with the system's error if nothing listens there. */
export function connectLocal(path: string): Promise<LocalSocket> {
  return new Promise((resolve, reject) => {
    const socket = net.createConnection(path)
    socket.on('error', reject).on('connect', () => resolve(socketOf(socket)))
  })
}

export async function listenLocal(path: string, serve: (socket: LocalSocket) => void): Promise<LocalServer> {
  const sockets = new Set<LocalSocket>()
  const server = net.createServer((accepted) => {
    const socket = socketOf(accepted)
    if (sockets.size >= MAX_CONNECTIONS) return socket.close()
    sockets.add(socket)
    void socket.closed.then(() => sockets.delete(socket))
    serve(socket)
  })
  await new Promise<void>((resolve, reject) => {
    server.on('error', reject).listen(path, resolve)
  })

  return {
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        for (const socket of sockets) socket.close()
      })
  }
}
