// An HTTP server that behaves alike on Node and on Bare.

import b4a from 'b4a'
import { createServer, type IncomingMessage, type ServerResponse } from 'http'

const MAX_CONNECTIONS = 512

export interface HttpRequest {
  readonly method: string
  /** The path as it was sent, still percent-encoded, without the query. */
  readonly path: string
  readonly query: string
  /** The port on which it arrived. */
  readonly port: number
  /** `name` is in lower case. */
  header(name: string): string | undefined
}

export interface HttpResponse {
  readonly status: number
  readonly headers?: Readonly<Record<string, string>>
  /** An iterable is read at the client's pace, and given up when the client leaves. */
  readonly body?: string | Uint8Array | AsyncIterable<Uint8Array>
}

/** A request to switch protocols. */
export interface Upgrade {
  readonly request: HttpRequest
  /** The runtime's own request, socket and first bytes, for the library that takes the connection over. */
  readonly native: readonly [request: unknown, socket: unknown, head: unknown]
  refuse(): void
}

export interface HttpOptions {
  readonly host: string
  /** 0 picks a free one. */
  readonly port: number
  /** One that throws answers 500. */
  respond(request: HttpRequest): HttpResponse | Promise<HttpResponse>
  upgrade?(upgrade: Upgrade): void
}

export interface HttpServer {
  readonly port: number
  /** Drops every connection, however busy. */
  close(): Promise<void>
}

const FORBIDDEN = 'HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n'

export function textResponse(status: number, text: string): HttpResponse {
  const headers = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' }
  return { status, headers, body: `${text}\n` }
}

/** Why `listen` failed, in words that follow the name of the port. */
export function whyNotListening(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  return 'code' in error && error.code === 'EADDRINUSE' ? 'another program has it' : error.message
}

function requestOf({ method = 'GET', url = '/', headers }: IncomingMessage, port: number): HttpRequest {
  const [path = '/', ...query] = url.split('?')
  return { method, path, query: query.join('?'), port, header: (name) => headers[name]?.toString() }
}

async function pour(chunks: AsyncIterable<Uint8Array>, out: ServerResponse): Promise<void> {
  let resume = () => {}
  out.on('drain', () => resume()).on('close', () => resume())
  for await (const chunk of chunks) {
    if (out.destroyed) return
    if (out.write(chunk)) continue
    await new Promise<void>((resolve) => {
      resume = resolve
    })
  }
  out.end()
}

async function answer(options: HttpOptions, request: HttpRequest, out: ServerResponse): Promise<void> {
  let response: HttpResponse
  try {
    response = await options.respond(request)
  } catch {
    response = textResponse(500, 'The node could not answer this request.')
  }

  const { status, headers, body = '' } = response
  if (typeof body !== 'string' && Symbol.asyncIterator in body) {
    out.writeHead(status, headers)
    return request.method === 'HEAD' ? void out.end() : pour(body, out)
  }
  out.writeHead(status, { 'content-length': String(b4a.byteLength(body)), ...headers })
  if (request.method === 'HEAD') out.end()
  else out.end(body)
}

/** Rejects with the system's error if the address cannot be had. */
export async function listen(options: HttpOptions): Promise<HttpServer> {
  const sockets = new Set<{ destroy(): void }>()
  let port = options.port

  const server = createServer((request, out) => {
    // Once the head has gone, cutting the connection is the only way to say that the body is incomplete.
    answer(options, requestOf(request, port), out).catch(() => out.destroy())
  })
  server.on('connection', (socket) => {
    socket.on('error', () => {}) // 'close' follows
    if (sockets.size >= MAX_CONNECTIONS) return void socket.destroy()
    sockets.add(socket.on('close', () => sockets.delete(socket)))
  })
  server.on('upgrade', (request, socket, head) => {
    const refuse = () => void socket.on('finish', () => socket.destroy()).end(FORBIDDEN)
    if (!options.upgrade) return refuse()
    options.upgrade({ request: requestOf(request, port), native: [request, socket, head], refuse })
  })

  await new Promise<void>((resolve, reject) => {
    server.on('error', reject).listen(options.port, options.host, resolve)
  })
  const address = server.address()
  if (typeof address === 'object' && address !== null) port = address.port

  let closed: Promise<void> | undefined
  const close = () => {
    closed ??= new Promise((resolve) => {
      server.close(() => resolve())
      for (const socket of sockets) socket.destroy()
    })
    return closed
  }
  return { port, close }
}
