import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { get } from 'node:http'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import WebSocket from 'ws'
import { BARE } from '../../harness/program.js'

const SERVER = fileURLToPath(new URL('echo-server.js', import.meta.url))

describe.each([
  ['Node', process.execPath],
  ['Bare', BARE]
])('the HTTP and WebSocket adapters on %s', (_name, runtime) => {
  const lines = []
  let child
  let host

  beforeAll(async () => {
    child = spawn(runtime, [SERVER], { stdio: ['ignore', 'pipe', 'inherit'] })
    const output = createInterface({ input: child.stdout }).on('line', (line) => lines.push(line))
    host = `127.0.0.1:${(await once(output, 'line'))[0]}`
  })
  afterAll(() => void child.kill())

  async function connect(path) {
    const socket = new WebSocket(`ws://${host}${path}`)
    await once(socket, 'open')
    return socket
  }

  test('answers a request, a HEAD and a fault', async () => {
    const response = await fetch(`http://${host}/a%20b?c=d`, { headers: { 'x-name': 'n' } })
    expect(await response.text()).toBe('/a%20b c=d n é\n')
    expect(await (await fetch(`http://${host}/endless`, { method: 'HEAD' })).text()).toBe('')
    expect((await fetch(`http://${host}/fault`)).status).toBe(500)
  })

  test('reports a port that is taken', () => expect.poll(() => lines).toContain('EADDRINUSE'))

  test('gives up a body whose client has left', async () => {
    const [response] = await once(get(`http://${host}/endless`), 'response')
    response.destroy()
    await expect.poll(() => lines).toContain('body given up')
  })

  test('refuses before the upgrade', () => expect(connect('/refused')).rejects.toThrow('403'))

  test('carries text as text, and says why it closes', async () => {
    const socket = await connect('/')
    socket.send('naïve ✓')
    const [data, isBinary] = await once(socket, 'message')
    expect([String(data), isBinary]).toEqual(['naïve ✓', false])
    socket.send('bye')
    expect((await once(socket, 'close')).map(String)).toEqual(['1008', 'Asked to.'])
  })

  test('drops a client that sends too long a message', async () => {
    const socket = await connect('/')
    socket.send('x'.repeat(1025))
    expect((await once(socket, 'close'))[0]).toBe(1009)
  })

  test('drops a client that does not read, but waits for it when the sender is paced', async () => {
    const [flooded, paced] = await Promise.all([connect('/flooded'), connect('/paced')])
    let received = 0
    paced.on('message', () => received++).send('paced')
    paced.pause()
    flooded.send('flood')
    flooded.pause()
    await expect.poll(() => lines).toContain('closed /flooded')
    flooded.terminate()
    paced.resume()
    await expect.poll(() => received).toBe(400)
    expect(lines).not.toContain('closed /paced')
  })

  test('closes with connections open, and leaves nothing running', async () => {
    const [response] = await once(get(`http://${host}/endless`), 'response')
    response.on('error', () => {})
    const socket = await connect('/')
    socket.send('stop')
    expect(await once(child, 'close')).toEqual([0, null])
    expect(lines).toContain('stopped')
  })
})
