// Messages from a client of one bridge to a client of another, with no proof of work and no rate limit.
import { once } from 'node:events'
import WebSocket from 'ws'
import { until } from '../harness/until.js'
import { median, withLab } from './lab.js'

const TOKEN = 'bench'
const OPTIONS = {
  scBridge: true,
  scBridgePort: 0,
  scBridgeToken: TOKEN,
  sidechannels: 'bench',
  sidechannelDiscovery: true,
  sidechannelPow: false,
  sidechannelRateBytes: 0
}

async function signIn({ bridge }) {
  const socket = new WebSocket(bridge)
  const counts = { auth_ok: 0, sent: 0, error: 0, sidechannel_message: 0 }
  const client = { socket, counts, lastMessageMs: 0 }
  socket.on('message', (data) => {
    const { type } = JSON.parse(data)
    counts[type]++
    if (type === 'sidechannel_message') client.lastMessageMs = performance.now()
  })
  await once(socket, 'open')
  socket.send(JSON.stringify({ type: 'auth', token: TOKEN }))
  await until(() => counts.auth_ok > 0)
  return client
}

/** The sender writes every request at once, and waits for no reply. */
async function flood(nodes, messages) {
  const [sender, receiver] = await Promise.all(nodes.map(signIn))
  const startMs = performance.now()
  for (let count = 0; count < messages; count++) {
    sender.socket.send(JSON.stringify({ type: 'send', channel: 'bench', message: `${count}`.padEnd(100) }))
  }
  await until(() => receiver.counts.sidechannel_message + sender.counts.error === messages, 300_000)
  for (const { socket } of [sender, receiver]) socket.close()
  const rate = (1000 * receiver.counts.sidechannel_message) / (receiver.lastMessageMs - startMs)
  return { rate, refused: sender.counts.error }
}

export function bridgeRate({ messages, runs }) {
  return withLab(async ({ open }) => {
    const nodes = [await open(OPTIONS), await open(OPTIONS)]
    await until(async () => {
      const { items } = await nodes[0].call('query', { op: 'sc_stats' })
      return items.some(({ channel, neighbours }) => channel === 'bench' && neighbours > 0)
    })
    const samples = []
    while (samples.length < runs) samples.push(await flood(nodes, messages))
    const refused = samples.reduce((sum, each) => sum + each.refused, 0)
    return { sent: messages * runs, refused, rate: median(samples.map(({ rate }) => rate)), samples }
  })
}
