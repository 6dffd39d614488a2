// Who may talk to a server that can spend money. Any web page that the operator visits can reach loopback.
import b4a from 'b4a'
import { hash, randomBytes, sodium } from '../../runtime/holepunch/crypto.ts'
import type { HttpRequest } from '../../runtime/http.ts'

const LOOPBACK_HOST = /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d{1,5})?$/i

export function newToken(): string {
  return b4a.toString(randomBytes(24), 'hex')
}

/** Takes the same time wherever the two differ. Hashing first hides the token's length too. */
export function isSameToken(given: unknown, token: string): boolean {
  return typeof given === 'string' && sodium.sodium_memcmp(hash(b4a.from(given)), hash(b4a.from(token)))
}

/**
 * False for a request made under any other name, such as a site's own name that it has pointed at 127.0.0.1.
 * Any port passes, since a tunnel may change it.
 */
export function hasLoopbackHost(request: HttpRequest): boolean {
  return LOOPBACK_HOST.test(request.header('host') ?? '')
}

/** True when a page from another origin sent the request. Programs send no origin, or the server's own. */
export function hasForeignOrigin(request: HttpRequest): boolean {
  const origin = request.header('origin')
  if (origin === undefined) return false
  return !hasLoopbackHost(request) || origin !== `http://${request.header('host')}`
}
