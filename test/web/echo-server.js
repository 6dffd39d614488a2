// A server on the built adapters, for Node or Bare. It prints its port, then a line for each thing it observes.
import { listen, textResponse } from '../../dist/runtime/http.js'
import { webSocketServer } from '../../dist/runtime/websocket.js'

const CHUNK = 'x'.repeat(64 * 1024)

async function* endless() {
  try {
    for (;;) yield new Uint8Array(64 * 1024)
  } finally {
    console.log('body given up')
  }
}

async function obey(client, text) {
  if (text === 'flood') while (client.isOpen) await new Promise((go) => setTimeout(go, 0, client.send(CHUNK)))
  else if (text === 'paced') {
    for (let sent = 0; sent < 400; sent++) {
      client.send(CHUNK)
      await client.drained()
    }
  } else if (text === 'bye') client.close('Asked to.')
  else if (text === 'stop') server.close().then(() => console.log('stopped'))
  else client.send(text)
}

const options = {
  host: '127.0.0.1',
  port: 0,
  respond(request) {
    if (request.path === '/fault') throw new Error('fault')
    if (request.path === '/endless') return { status: 200, body: endless() }
    return textResponse(200, `${request.path} ${request.query} ${request.header('x-name')} é`)
  },
  upgrade: await webSocketServer({
    maxClients: 8,
    maxMessageBytes: 1024,
    maxBacklogBytes: 256 * 1024,
    allow: (request) => request.path !== '/refused',
    onClient: (client, { path }) => ({
      onMessage: (text) => obey(client, text),
      onClose: () => console.log(`closed ${path}`)
    })
  })
}
const server = await listen(options)
console.log(server.port)
await listen({ ...options, port: server.port }).catch((error) => console.log(error.code))
