import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { describe, expect, test } from 'vitest'
import { holds } from '../../features/oracle/reading.ts'
import { BARE } from '../../harness/program.js'
import { feedServer } from './feed-server.ts'

describe('what a document says', () => {
  const document = {
    data: { rates: [{ usd: 100.5 }, { usd: '99.00' }] },
    'a.b': { 'c/d': 1 },
    status: 'final',
    winner: ' SA\u0303O\u00a0PAULO ',
    done: false,
    missing: null,
    blank: '',
    error: 'N/A'
  }
  const read = (path, op, value) => holds({ path, op, value: JSON.stringify(value) }, document)

  test.each([
    ['data.rates[0].usd', '>', 100, true],
    ['$.data.rates.0.usd', '>', 100.5, false],
    ['data.rates[0].usd', '>=', '100.5', true],
    ['data.rates[1].usd', '<', 100, true],
    ['data.rates[1].usd', '<=', 98, false],
    ['data.rates[1].usd', '==', 99, true],
    ['/a.b/c~1d', '!=', 1, false],
    ['status', '==', 'final', true],
    ['status', '==', 'fin', false],
    ['winner', '==', 'S\u00e3o Paulo', true],
    ['done', '==', true, false],
    ['done', '==', 'false', true]
  ])('%s %s %j is %s', (path, op, value, expected) => {
    expect(read(path, op, value)).toBe(expected)
  })

  test.each([
    ['data.rates[2].usd', '>', 1],
    ['data.rates', '>', 1],
    ['missing', '<', 1],
    ['missing', '!=', 'final'],
    ['blank', '==', 'final'],
    ['error', '>', 1],
    ['error', '==', 1],
    ['done', '==', 0],
    ['status.length', '>', 1],
    ['constructor.name', '==', 'Object']
  ])('%s %s %j is a failure, not a no', (path, op, value) => {
    expect(() => read(path, op, value)).toThrow(path)
  })
})

const FETCH = fileURLToPath(new URL('fetch-each.js', import.meta.url))

test.each([
  ['Node', process.execPath],
  ['Bare', BARE]
])('the fetcher on %s takes only a whole, timely JSON document', async (_, runtime) => {
  const utf16 = Buffer.from('\uFEFF["é"]', 'utf16le')
  const cases = {
    '/plain?q=1': ['["é"]', '["é"]'],
    '/bom': ['\uFEFF["é"]', '["é"]'],
    '/utf16le': [utf16, '["é"]'],
    '/utf16be': [Buffer.from(utf16).swap16(), '["é"]'],
    '/latin1': [Buffer.from('["é"]', 'latin1'), 'not UTF-8'],
    '/html': ['<html>', 'not JSON'],
    '/empty': ['', 'not JSON'],
    '/missing': [undefined, 'answered 404'],
    '/moved': [
      (response) => response.writeHead(302, { location: '/target' }).end('1'),
      'redirects are not followed'
    ],
    '/large': [`"${'x'.repeat(1000)}"`, 'larger than 1000 bytes'],
    // What arrives of these two is valid JSON, and the wrong number.
    '/cut': [
      (response) => response.writeHead(200, { 'content-length': 6 }).write('123', () => response.destroy()),
      'failed'
    ],
    '/stalled': [(response) => response.writeHead(200).write('123'), 'within 300 ms']
  }
  const server = await feedServer(
    Object.fromEntries(Object.entries(cases).map(([path, [route]]) => [path, route]))
  )

  const urls = Object.keys(cases).map((path) => server.origin + path)
  const { stdout } = await promisify(execFile)(runtime, [FETCH, ...urls])
  expect(stdout.trim().split('\n')).toEqual(
    Object.values(cases).map(([, result]) => expect.stringContaining(result))
  )
  expect(server.requests).not.toContain('/target')
})
