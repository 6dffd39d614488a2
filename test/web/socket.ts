import { once } from 'node:events'
import { onTestFinished } from 'vitest'
import WebSocket from 'ws'

/** The page's socket, without the page. */
export async function openSocket(url, options = {}) {
  const socket = new WebSocket(url, options)
  const messages = []
  socket.on('message', (data) => messages.push(JSON.parse(data)))
  await once(socket, 'open')
  onTestFinished(() => socket.terminate())
  let lastId = 0
  async function ask(request) {
    const id = ++lastId
    socket.send(JSON.stringify({ ...request, id }))
    for (;;) {
      const reply = messages.find((message) => message.id === id)
      if (reply) return reply
      await once(socket, 'message')
    }
  }
  socket.setMaxListeners(0)
  return { socket, messages, ask }
}
