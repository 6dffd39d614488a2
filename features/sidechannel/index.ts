// Live messages between peers, on Intercom's wire: chat, the subnet's activity, and who is online.
import { defineFeature } from '../../protocol/index.ts'
import { ops } from './ops.ts'
import { Sidechannels } from './service.ts'
import { readSettings, settings } from './settings.ts'

export const sidechannel = defineFeature({
  name: 'sidechannel',
  settings,
  ops,
  start: (node, given) => new Sidechannels(node, readSettings(given)).open()
})
