// Delay on real UDP connections, with no privileges. Each node gets a second port, which holds every packet
// for a while and then passes it on, and the nodes' streams are pointed at those ports.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import UDXStream from 'udx-native/lib/stream.js'

const HOST = '127.0.0.1'
const BUFFER_BYTES = 4 * 1024 * 1024

async function bound() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: BUFFER_BYTES }).bind(0, HOST)
  await once(socket, 'listening')
  return socket
}

/** `detours` gives the delayed port for each of the `ports`, on which the nodes must listen. */
export async function openDelayedPorts(count, roundTripMs) {
  const [reserved, sockets] = await Promise.all(
    [0, 1].map(() => Promise.all(Array.from({ length: count }, bound)))
  )
  const ports = reserved.map((socket) => socket.address().port)
  await Promise.all(reserved.map((socket) => once(socket.close(), 'close')))

  let isOpen = true
  for (const [to, socket] of sockets.entries()) {
    socket.on('message', (packet, from) => {
      // It leaves by its sender's delayed port, so that an answer is delayed too.
      const exit = sockets[ports.indexOf(from.port)]
      setTimeout(() => isOpen && exit?.send(packet, ports[to], HOST), roundTripMs / 2)
    })
  }
  const close = () => {
    isOpen = false
    for (const socket of sockets) socket.close()
  }
  const detours = Object.fromEntries(ports.map((port, at) => [port, sockets[at].address().port]))
  return { ports, detours, close }
}

/** In a node's process. Returns a function that gives the round trip of each connection, as UDX has measured it. */
export function takeDetours(detours) {
  const streams = new Set()
  for (const name of ['connect', 'changeRemote']) {
    const direct = UDXStream.prototype[name]
    UDXStream.prototype[name] = function (socket, remoteId, port, ...rest) {
      streams.add(this)
      return direct.call(this, socket, remoteId, detours[port] ?? port, ...rest)
    }
  }
  return () => [...streams].filter((stream) => !stream.destroyed && stream.rtt > 0).map(({ rtt }) => rtt)
}
