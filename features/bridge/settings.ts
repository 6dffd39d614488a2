import { amountSetting } from '../../contract/kernel/denomination.ts'
import { choice, flag, integer, list, optional, text, withDefault } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { channel } from '../sidechannel/fields.ts'
import { MAX_FILTER_LENGTH } from './filter.ts'

export const settings = {
  scBridge: optional(flag('Serve SC-Bridge, the WebSocket interface for agents.')),
  scBridgeHost: withDefault(
    choice('The loopback address on which the bridge listens.', ['127.0.0.1', 'localhost', '::1']),
    '127.0.0.1'
  ),
  scBridgePort: withDefault(integer("The bridge's port; 0 picks a free one.", { max: 65535 }), 49222),
  scBridgeToken: optional(text('What a client of the bridge must show. Required.', { max: 1024 })),
  scBridgeCli: optional(flag('Let clients of the bridge run terminal commands.')),
  scBridgeDebug: optional(flag('Log the type of every request to the bridge.')),
  scBridgeFilter: optional(
    text('The filter with which each client starts.', { min: 0, max: MAX_FILTER_LENGTH })
  ),
  scBridgeFilterChannel: optional(list(channel('Filters apply to these channels only.'), { max: 128 })),
  scBridgeOps: optional(
    list(text('The only ops, besides queries, that clients of the bridge may run.', { max: 64 }), {
      max: 256
    })
  ),
  scBridgeDailyLimit: optional(
    amountSetting('The most that clients of the bridge may spend between them in any 24 hours.')
  )
}

export type Settings = ArgsOf<typeof settings>
