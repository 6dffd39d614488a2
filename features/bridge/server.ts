import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf, type Node, type Running } from '../../protocol/index.ts'
import { listen, textResponse, whyNotListening } from '../../runtime/http.ts'
import { webSocketServer } from '../../runtime/websocket.ts'
import { hasForeignOrigin, hasLoopbackHost } from '../access/guards.ts'
import { activitySeqOf } from '../sidechannel/deliveries.ts'
import { NameReader } from '../sidechannel/fields.ts'
import { memberOf } from '../sidechannel/frame.ts'
import { ActivityFeed } from './activity.ts'
import { Allowance } from './allowance.ts'
import { Cli } from './cli.ts'
import { Policy } from './policy.ts'
import { type Bridge, Session } from './session.ts'
import type { Settings } from './settings.ts'

const MAX_CLIENTS = 64
const MAX_REQUEST_BYTES = 1024 * 1024
const MAX_BACKLOG_BYTES = 4 * 1024 * 1024

async function prepare(node: Node, settings: Settings): Promise<Bridge> {
  const { scBridgeToken: token } = settings
  if (token === undefined) {
    const message =
      'The bridge can spend money, so it needs a token: pass --sc-bridge-token, or SURETY_SC_BRIDGE_TOKEN.'
    throw new SuretyError('invalid_command', message, { field: 'scBridgeToken' })
  }
  const limit = () => settings.scBridgeDailyLimit ?? 0
  const allowance =
    settings.scBridgeDailyLimit === undefined
      ? undefined
      : await new Allowance(limit, node.local('bridge-spent'), () => node.now(), node.money).load()
  const policy = new Policy(node, settings.scBridgeOps, allowance)
  const hasLiteralNames = memberOf((await node.run({ op: 'sc_stats' })).data, 'literal_names') === true
  const names = new NameReader(hasLiteralNames)
  const filtered = (settings.scBridgeFilterChannel ?? []).map(
    (typed) => names.choice(typed, 'scBridgeFilterChannel').name
  )
  const cli = settings.scBridgeCli ? new Cli(node, policy, hasLiteralNames) : undefined
  const activity = await new ActivityFeed(node).load()
  const peer = toHex(node.identity.keyPair.publicKey)
  return { node, peer, settings, token, hasLiteralNames, filtered, policy, activity, cli }
}

export async function serve(node: Node, settings: Settings): Promise<Running> {
  const bridge = await prepare(node, settings)
  const sessions = new Set<Session>()
  const upgrade = await webSocketServer({
    maxClients: MAX_CLIENTS,
    maxMessageBytes: MAX_REQUEST_BYTES,
    maxBacklogBytes: MAX_BACKLOG_BYTES,
    allow: (request) => hasLoopbackHost(request) && !hasForeignOrigin(request),
    onClient(client) {
      const session = new Session(bridge, client)
      sessions.add(session)
      return {
        onMessage: (text) => session.onMessage(text),
        onClose() {
          sessions.delete(session)
          session.onClose()
        }
      }
    }
  })

  const host = settings.scBridgeHost === '::1' ? '::1' : '127.0.0.1'
  const respond = () => textResponse(426, 'This is SC-Bridge. Connect with a WebSocket.')
  const server = await listen({ host, port: settings.scBridgePort, respond, upgrade }).catch((cause) => {
    const reason = whyNotListening(cause)
    const message = `The bridge cannot listen on port ${settings.scBridgePort}: ${reason}. Pass --sc-bridge-port.`
    throw new SuretyError('cannot_listen', message, { field: 'scBridgePort', cause })
  })

  const notices = node.notices()
  async function forward(): Promise<void> {
    for await (const notice of notices) {
      const seq = activitySeqOf(notice)
      if (seq !== undefined) bridge.activity.reached(String(notice.channel), seq)
      else if (notice.type === 'sidechannel_left') bridge.activity.left(String(notice.channel))
      else if (notice.type === 'sidechannel_message') for (const session of sessions) session.deliver(notice)
    }
  }
  forward().catch((error) => node.log.error(`The bridge forwards no more messages: ${messageOf(error)}`))

  return {
    endpoints: { bridge: `ws://${host === '::1' ? '[::1]' : host}:${server.port}` },
    async close() {
      notices.close()
      await server.close()
      await bridge.activity.close()
    }
  }
}
