import { once } from 'node:events'
import { onTestFinished } from 'vitest'
import WebSocket from 'ws'
import { until } from '../support/peers.ts'

export const TOKEN = 'a token for tests'
export const BRIDGE = { scBridge: true, scBridgePort: 0, scBridgeToken: TOKEN }

/** A stock `ws` client that keeps everything it is sent. */
export async function connect(peer, options = {}) {
  const socket = new WebSocket(peer.endpoints.bridge, options)
  const received = []
  socket.on('message', (data) => received.push(JSON.parse(data)))
  await once(socket, 'open')
  onTestFinished(() => socket.terminate())

  let lastId = 0
  function ask(type, fields = {}) {
    const id = ++lastId
    socket.send(JSON.stringify({ type, id, ...fields }))
    return until(() => received.find((reply) => reply.id === id))
  }
  const ofType = (type) => received.filter((each) => each.type === type)
  return { socket, received, ask, ofType, tx: (command, more = {}) => ask('tx', { command, ...more }) }
}

export async function signIn(peer) {
  const client = await connect(peer)
  await client.ask('auth', { token: TOKEN })
  return client
}
