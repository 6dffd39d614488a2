// One bounded GET, alike on Node and on Bare, which has no `fetch`.
import b4a from 'b4a'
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

function refusalOf(status = 0): string {
  return `the server answered ${status}${status >= 300 && status < 400 ? ', and redirects are not followed' : ''}`
}

async function download(url: URL, { maxBytes, timeoutMs, aborts }: FetchLimits): Promise<Uint8Array> {
  const { default: client } = url.protocol === 'https:' ? await import('https') : await import('http')
  return new Promise((resolve, reject) => {
    const request = client.request(url, { headers: HEADERS, agent: false })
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

    request.on('error', end)
    request.on('response', (response) => {
      response.on('error', end)
      if (response.statusCode !== 200) return end(new Error(refusalOf(response.statusCode)))
      const chunks: Uint8Array[] = []
      let bytes = 0
      response.on('data', (chunk: Uint8Array) => {
        bytes += chunk.length
        if (bytes > maxBytes) end(new Error(`the document is larger than ${maxBytes} bytes`))
        else chunks.push(chunk)
      })
      response.on('end', () => end(b4a.concat(chunks)))
    })
    request.end()
  })
}

/** The document at an HTTP(S) URL. Anything but a whole, timely 200 that holds JSON is thrown as an error. */
export async function fetchJson(url: string, limits: FetchLimits): Promise<unknown> {
  const text = decodeText(await download(new URL(url), limits))
  // Text in some other code page would merely compare as different, which must not pass for an answer.
  if (text === undefined) throw new Error('the document is not UTF-8')
  try {
    return JSON.parse(text)
  } catch {
    throw new Error('the document is not JSON')
  }
}
