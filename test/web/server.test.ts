import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { get } from 'node:http'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { MAX_REQUESTS_IN_FLIGHT } from '../../features/commands/typed-requests.ts'
import { rangeOf } from '../../features/web/range.ts'
import { BARE, PROGRAM, Program } from '../../harness/program.js'
import { createNetwork, final, tempFolder } from '../support/peers.ts'
import { publish } from './drive.ts'
import { openSocket } from './socket.ts'

const FILM = randomBytes(300_000)
const AWKWARD_NAME = 'a "b";\r\nc é%.html'

const cleanUps = []
const cleanUp = (step) => void cleanUps.unshift(step)
let network
let peer
let link

beforeAll(async () => {
  network = await createNetwork(cleanUp)
  peer = await network.open({ web: 0 })
  const files = { 'clips/film.mp4': FILM, [AWKWARD_NAME]: '<script>alert(1)</script>', empty: '' }
  link = await publish(peer, files, { encrypt: true, cleanUp })
})

afterAll(async () => {
  for (const step of cleanUps) await step()
})

async function statusOf(url, headers = {}) {
  const [response] = await once(get(url, { headers }), 'response')
  response.resume()
  return response.statusCode
}

const connect = (url = peer.endpoints.web, options = {}) => openSocket(url, options)

describe('the guards', () => {
  test('the page comes with a policy that allows only its own script and style', async () => {
    const response = await fetch(peer.endpoints.web)
    const policy = response.headers.get('content-security-policy')
    expect(policy).toMatch(/^default-src 'none'; script-src 'sha256-[^' ]+'; style-src 'sha256-[^' ]+';/)
    expect(policy).toContain("frame-ancestors 'none'")
    expect(response.headers.get('referrer-policy')).toBe('no-referrer')
    expect(await response.text()).toContain('<title>Surety</title>')
  })

  test.each([
    ['no token', (url) => url.split('?')[0], {}, 401],
    ['a wrong token', (url) => `${url}0`, {}, 401],
    ['an empty token', (url) => url.replace(/=.*/, '='), {}, 401],
    ['a foreign origin', (url) => url, { origin: 'https://example.com' }, 403],
    ['another port of this machine as origin', (url) => url, { origin: 'http://127.0.0.1:1' }, 403],
    ['a sandboxed origin', (url) => url, { origin: 'null' }, 403],
    ['a foreign host name', (url) => url, { host: 'localhost.example.com' }, 403]
  ])('%s is refused, for the page and for the socket', async (_name, change, headers, status) => {
    const url = change(peer.endpoints.web)
    expect(await statusOf(url, headers)).toBe(status)
    await expect(connect(url, { headers })).rejects.toThrow('403')
  })
})

describe('typed requests', () => {
  test.each([
    [{ type: 'tx', command: { op: 'publish', path: '.' } }, 'not_authorized'],
    [{ type: 'tx', command: { op: ' Publish', path: '.' } }, 'unknown_op'],
    [{ type: 'query', command: { op: 'get_keys' } }, 'not_authorized'],
    [{ type: 'tx', command: { op: 'backup', path: '.' } }, 'not_authorized'],
    [{ type: 'disk_folder', path: '/' }, 'not_authorized'],
    [{ type: 'tx', command: { op: 'hosting_attest' } }, 'not_authorized'],
    [{ type: 'query', command: { op: 'set_nick', nick: 'x' } }, 'invalid_command'],
    [{ type: 'tx', command: '{"op":"balance"}' }, 'invalid_command'],
    [{ type: 'tx', command: { op: 'set_nick', nick: 'x' }, simulate: true }, 'invalid_command'],
    [{ type: 'events', from: -1 }, 'invalid_command'],
    [{ type: 'folder', link: 'pear://short', limit: 1 }, 'invalid_command'],
    [{ type: 'nothing' }, 'invalid_command']
  ])('%j gives %s', async (request, code) => {
    expect(await (await connect()).ask(request)).toMatchObject({ type: 'result', ok: false, code })
  })

  test('a simulation changes nothing, a key makes one transaction, and events follow their result', async () => {
    const { ask, messages } = await connect()
    const command = { op: 'mint', to: peer.address, amount: 7 }
    expect(await ask({ type: 'tx', command, sim: true })).toMatchObject({ status: 'simulated' })
    const first = await ask({ type: 'tx', command, key: 'once', timeout: 90 })
    expect(await ask({ type: 'tx', command, key: 'once' })).toMatchObject({ status: 'final', tx: first.tx })
    expect((await ask({ type: 'query', command: { op: 'balance' } })).data.balance).toBe(1_000_000_007)

    const reply = await ask({ type: 'events', from: 1, text: true })
    await expect.poll(() => messages.at(-1).event?.text).toMatch(/^7 minted/)
    expect(messages[messages.indexOf(reply) + 1].event.seq).toBe(1)
  })

  test('requests beyond the bound are refused', async () => {
    const admin = await network.open()
    const user = await network.join(admin, { web: 0 })
    await admin.close()
    const { ask, socket } = await connect(user.endpoints.web)
    const stuck = JSON.stringify({ type: 'tx', command: { op: 'set_nick', nick: 'x' }, timeout: 600 })
    for (let sent = 0; sent < MAX_REQUESTS_IN_FLIGHT; sent++) socket.send(stuck)
    expect(await ask({ type: 'query', command: { op: 'stats' } })).toMatchObject({
      code: 'busy'
    })
  })
})

describe('files', () => {
  async function list(request = {}, url = peer.endpoints.web) {
    const reply = await (await connect(url)).ask({ type: 'folder', link, limit: 10, ...request })
    return { ...reply, ...reply.data, at: (path) => new URL(`${reply.data.base}/${path}`, url) }
  }

  test.each([
    [undefined, undefined],
    ['bytes=0-0', { start: 0, length: 1 }],
    ['bytes=4-', { start: 4, length: 6 }],
    ['bytes=4-99', { start: 4, length: 6 }],
    ['bytes=-3', { start: 7, length: 3 }],
    ['bytes=-99', { start: 0, length: 10 }],
    ['bytes=10-', 'unsatisfiable'],
    ['bytes=-0', 'unsatisfiable'],
    ['bytes=5-4', undefined],
    ['bytes=0-1,4-5', undefined],
    ['lines=1-2', undefined]
  ])('of ten bytes, %s means %j', (header, range) => expect(rangeOf(header, 10)).toEqual(range))

  test('a folder is listed, and its address holds neither the token nor the link', async () => {
    const { items, base } = await list()
    expect(items).toEqual([
      { name: AWKWARD_NAME, kind: 'file', bytes: 25 },
      { name: 'empty', kind: 'file', bytes: 0 },
      { name: 'clips', kind: 'folder', bytes: null }
    ])
    for (const part of `${link} ${peer.endpoints.web}`.match(/\w{40,}/g)) expect(base).not.toContain(part)
    expect(await list({ limit: 2 })).toMatchObject({ has_more: true })
    expect(await list({ path: '/clips/film.mp4' })).toMatchObject({ path: '/clips' })
    expect(await list({ link: link.split('#')[0] })).toMatchObject({ code: 'secret_needed' })
  })

  test('a file is served whole and in ranges', async () => {
    const { at } = await list()
    const read = async (headers) => {
      const response = await fetch(at('clips/film.mp4'), { headers })
      const body = Buffer.from(await response.arrayBuffer()).toString('hex')
      return [response.status, response.headers.get('content-range'), body]
    }
    const part = FILM.toString('hex', 65_000, 140_001)
    expect(await read({})).toEqual([200, null, FILM.toString('hex')])
    expect(await read({ range: 'bytes=65000-140000' })).toEqual([206, 'bytes 65000-140000/300000', part])
    expect(await read({ range: 'bytes=300000-' })).toEqual([416, 'bytes */300000', ''])
    expect((await read({ range: 'bytes=0-1', 'if-range': '"other"' }))[0]).toBe(200)
    expect(await (await fetch(at('empty'))).text()).toBe('')
    expect(await statusOf(at('clips'))).toBe(404)
    expect(await statusOf(at('%'))).toBe(400)
    expect(await statusOf(at('../0123/empty'))).toBe(404)
    expect(await statusOf(at('empty'), { origin: 'https://example.com' })).toBe(403)
  })

  test('a hosted page is only ever a sandboxed download', async () => {
    const response = await fetch((await list()).at(encodeURIComponent(AWKWARD_NAME)))
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'application/octet-stream',
      'content-disposition': "attachment; filename*=UTF-8''a%20%22b%22%3b%0d%0ac%20%c3%a9%25.html",
      'content-security-policy': "sandbox; default-src 'none'",
      'x-content-type-options': 'nosniff'
    })
  })

  test('on Bare, the program serves the page, its socket and a range', async () => {
    const args = [tempFolder(), '--web', '0', '--dht-bootstrap', network.bootstrap.join()]
    const program = await Program.start(args, { command: [BARE, PROGRAM] })
    onTestFinished(() => program.stop())
    expect(await (await fetch(program.web)).text()).toContain('<title>Surety</title>')
    const { at } = await list({}, program.web)
    const response = await fetch(at('clips/film.mp4'), { headers: { range: 'bytes=-200000' } })
    expect(Buffer.from(await response.arrayBuffer()).equals(FILM.subarray(100_000))).toBe(true)
  })
})

describe('the setting', () => {
  test('a restart keeps the link, unless a new token is asked for', async () => {
    const linkOf = async (options) => {
      const opened = await network.open({ store: 'again', web: 0, ...options })
      await final(opened, { op: 'set_nick', nick: 'x' })
      await opened.close()
      return opened.endpoints.web
    }
    const first = await linkOf()
    expect(await linkOf()).toBe(first)
    expect(await linkOf({ web: 'off' })).toBeUndefined()
    const tokenOf = async (options) => (await linkOf(options)).split('?')[1]
    const second = await tokenOf({ webNewToken: true })
    expect(first).not.toContain(second)
    await linkOf({ web: 'off', webNewToken: true })
    expect(await tokenOf()).not.toBe(second)
  })

  test('a port that is taken, or is no port, is a clear error', async () => {
    const { port } = new URL(peer.endpoints.web)
    for (const setting of ['web', 'metricsPort']) {
      await expect(network.open({ [setting]: port })).rejects.toMatchObject({
        code: 'cannot_listen',
        message: expect.stringContaining(`port ${port}: another program has it`)
      })
    }
    await expect(network.open({ web: 70_000 })).rejects.toThrow('the most is 65,535')
    await expect(network.open({ web: 'maybe' })).rejects.toThrow('must be a port')
  })
})
