// The page's server. The page can spend money, so nothing is answered before the guards have passed.
import { page } from '#page'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node, Running } from '../../protocol/index.ts'
import {
  type HttpOptions,
  type HttpRequest,
  type HttpResponse,
  type HttpServer,
  listen,
  textResponse,
  whyNotListening
} from '../../runtime/http.ts'
import { webSocketServer } from '../../runtime/websocket.ts'
import { hasForeignOrigin, hasLoopbackHost, isSameToken, newToken } from '../access/guards.ts'
import { BackupRuns } from './backup-runs.ts'
import { DriveCache } from './drive-cache.ts'
import { FILES_PATH, serveFile } from './files.ts'
import { AllowedFolders } from './folders.ts'
import { openSession } from './session.ts'

const HOST = '127.0.0.1'
const USUAL_PORT = 49223

const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `script-src '${page.scriptHash}'`,
    `style-src '${page.styleHash}'`,
    "connect-src 'self'",
    "img-src 'self' data:",
    "media-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'"
  ].join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store'
}

/** Kept in the store, so that an open page finds the node again after a restart. */
interface Link {
  readonly token: string
  readonly port: number
}

const isLocal = (request: HttpRequest) => hasLoopbackHost(request) && !hasForeignOrigin(request)

// Not a cookie: browsers send those to every port of a host, and so to any other server on this machine.
function hasToken({ query }: HttpRequest, token: string): boolean {
  return isSameToken(/(?:^|&)token=([^&]*)/.exec(query)?.[1], token)
}

function respond(
  request: HttpRequest,
  token: string,
  drives: DriveCache
): HttpResponse | Promise<HttpResponse> {
  if (!isLocal(request)) return textResponse(403, 'This node answers only its own page, on this machine.')
  if (request.method !== 'GET' && request.method !== 'HEAD')
    return textResponse(405, 'Only GET and HEAD work.')
  if (request.path.startsWith(FILES_PATH)) return serveFile(drives, request)
  if (!hasToken(request, token)) {
    return textResponse(401, 'Open the whole link that the node printed when it started, with its token.')
  }
  if (request.path !== '/') return textResponse(404, 'There is no such page.')
  return { status: 200, headers: PAGE_HEADERS, body: page.html }
}

async function listenOnFirstFree(ports: number[], options: Omit<HttpOptions, 'port'>): Promise<HttpServer> {
  const [port = 0, ...others] = ports
  try {
    return await listen({ ...options, port })
  } catch (cause) {
    if (others.length > 0) return listenOnFirstFree(others, options)
    const message = `The web page cannot use port ${port}: ${whyNotListening(cause)}. Pass --web 0 to pick a free one.`
    throw new SuretyError('cannot_listen', message, { field: 'web', cause })
  }
}

const linkStore = (node: Node) => node.local<Link>('web')

/** The page gets a new token when it is next served. */
export function forgetLink(node: Node): Promise<void> {
  return linkStore(node).write([['link', undefined]], { durable: true })
}

/** `wanted` is a port, 0 for any, or true for the usual one if it is free. */
export async function servePage(
  node: Node,
  wanted: number | true,
  isTokenNew: boolean,
  allowed: readonly string[]
): Promise<Running> {
  const store = linkStore(node)
  const last = await store.get('link')
  const token = last && !isTokenNew ? last.token : newToken()
  const drives = new DriveCache(node)
  const folders = new AllowedFolders(allowed)
  const shared = { drives, folders, runs: new BackupRuns(node, folders) }

  const anyPort = [last?.port ?? 0, 0]
  const ports = wanted === true ? [USUAL_PORT, ...anyPort] : wanted === 0 ? anyPort : [wanted]
  const server = await listenOnFirstFree(ports, {
    host: HOST,
    respond: (request) => respond(request, token, drives),
    upgrade: await webSocketServer({
      maxClients: 64,
      maxMessageBytes: 256 * 1024,
      maxBacklogBytes: 16 * 1024 * 1024,
      allow: (request) => isLocal(request) && hasToken(request, token),
      onClient: (client) => openSession(node, client, shared, page.scriptHash + page.styleHash)
    })
  })
  if (token !== last?.token || server.port !== last.port) {
    await store.write([['link', { token, port: server.port }]], { durable: true })
  }

  return {
    endpoints: { web: `http://${HOST}:${server.port}/?token=${token}` },
    async close() {
      await server.close()
      await drives.close()
    }
  }
}
