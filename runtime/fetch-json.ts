// One bounded request, alike on Node and on Bare, which has no `fetch`.
import b4a from 'b4a'
import { messageOf } from './errors.ts'
import { decodeText } from './text.ts'

interface FetchLimits {
  readonly maxBytes: number
  /** For the whole exchange, so that a server cannot hold it open by trickling. */
  readonly timeoutMs: number
  /** Holds a way to abort the request for as long as it runs. */
  readonly aborts?: Set<() => void>
}

// A cached or compressed answer would be of no use: the first may predate the question.
const HEADERS = {
  accept: 'application/json',
  'accept-encoding': 'identity',
  'cache-control': 'no-cache',
  'user-agent': 'surety'
}

/** Node's own 250 ms gives up on every address of a server that is further away than that. */
const ADDRESS_ATTEMPT_MS = 2500

/** The server answered, but not with the document. */
export class FetchRefused extends Error {
  readonly status: number
  /** How long the server asked to be left alone, if it did. The caller bounds it. */
  readonly retryAfterMs: number | undefined

  constructor(status: number, retryAfterMs: number | undefined) {
    const isRedirect = status >= 300 && status < 400
    super(`the server answered ${status}${isRedirect ? ', and redirects are not followed' : ''}`)
    this.status = status
    this.retryAfterMs = retryAfterMs
  }
}

/** Seconds or a date. A date counts from the server's own clock, where it gives that. */
function retryAfterMsOf(headers: { 'retry-after'?: string | undefined; date?: string | undefined }) {
  const asked = headers['retry-after']?.trim() ?? ''
  if (/^\d+$/.test(asked)) return Number(asked) * 1000
  const atMs = asked.endsWith('GMT') ? Date.parse(asked) : Number.NaN
  return Number.isNaN(atMs) ? undefined : Math.max(0, atMs - (Date.parse(headers.date ?? '') || Date.now()))
}

/** When every address of a name fails, Node's error has no message of its own. */
function withMessage(error: Error): Error {
  if (error.message || !(error instanceof AggregateError)) return error
  return new Error(error.errors.map(messageOf).join('; '))
}

async function download(
  url: URL,
  { maxBytes, timeoutMs, aborts }: FetchLimits,
  body?: Uint8Array
): Promise<Uint8Array> {
  const { default: client } = url.protocol === 'https:' ? await import('https') : await import('http')
  return new Promise((resolve, reject) => {
    const options = { headers: HEADERS, agent: false, autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS }
    const sending = { 'content-type': 'application/json', 'content-length': String(body?.length) }
    const request = client.request(
      url,
      body ? { ...options, method: 'POST', headers: { ...HEADERS, ...sending } } : options
    )
    const timer = setTimeout(
      () => end(new Error(`no complete answer came within ${timeoutMs} ms`)),
      timeoutMs
    )
    const abort = () => end(new Error('the request was aborted'))
    aborts?.add(abort)

    function end(result: Uint8Array | Error): void {
      clearTimeout(timer)
      aborts?.delete(abort)
      request.destroy()
      if (result instanceof Error) reject(result)
      else resolve(result)
    }

    request.on('error', (error) => end(withMessage(error)))
    request.on('response', (response) => {
      response.on('error', end)
      const { statusCode = 0, headers } = response
      if (statusCode !== 200) return end(new FetchRefused(statusCode, retryAfterMsOf(headers)))
      const chunks: Uint8Array[] = []
      let bytes = 0
      response.on('data', (chunk: Uint8Array) => {
        bytes += chunk.length
        if (bytes > maxBytes) end(new Error(`the document is larger than ${maxBytes} bytes`))
        else chunks.push(chunk)
      })
      response.on('end', () => end(b4a.concat(chunks)))
    })
    if (body) request.write(body)
    request.end()
  })
}

/** The document at an HTTP(S) URL, or its answer to `posted`. Anything but a whole, timely 200 that holds JSON is thrown as an error. */
export async function fetchJson(url: string, limits: FetchLimits, posted?: object): Promise<unknown> {
  const body = posted && b4a.from(JSON.stringify(posted))
  const text = decodeText(await download(new URL(url), limits, body))
  // Text in some other code page would merely compare as different, which must not pass for an answer.
  if (text === undefined) throw new Error('the document is not UTF-8')
  try {
    return JSON.parse(text)
  } catch {
    throw new Error('the document is not JSON')
  }
}
