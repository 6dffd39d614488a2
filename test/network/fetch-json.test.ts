import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { fetchJson } from '../../runtime/fetch-json.ts'

const date = 'Wed, 21 Oct 2015 07:28:00 GMT'

test.each([
  ['120', 120_000],
  ['Wed, 21 Oct 2015 07:29:30 GMT', 90_000],
  ['Wed, 21 Oct 2015 07:00:00 GMT', 0],
  ['-5', undefined],
  ['1.5', undefined],
  ['soon', undefined]
])('Retry-After: %s asks for a wait of %s ms', async (asked, retryAfterMs) => {
  const server = createServer((_, response) => response.writeHead(429, { 'retry-after': asked, date }).end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const fetching = fetchJson(`http://127.0.0.1:${server.address().port}`, { maxBytes: 9, timeoutMs: 60_000 })
  await expect(fetching).rejects.toMatchObject({ message: 'the server answered 429', retryAfterMs })
})
