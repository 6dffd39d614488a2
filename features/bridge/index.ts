// SC-Bridge: Intercom's WebSocket protocol for agents, with typed requests and spending limits.
import { defineFeature, type Running } from '../../protocol/index.ts'
import { settings } from './settings.ts'

export const bridge = defineFeature({
  name: 'bridge',
  settings,
  ops: [],
  async start(node, given): Promise<Running> {
    return given.scBridge ? (await import('./server.ts')).serve(node, given) : {}
  }
})
