// The replies to `info` and `stats`, under Intercom's names.
import { toHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { memberOf } from '../sidechannel/frame.ts'
import { ENTRY_CHANNEL } from '../sidechannel/names.ts'
import type { Policy } from './policy.ts'

/** Intercom settles on a separate bus. Surety has none. */
const NO_BUS = { msbBootstrap: null, msbChannel: null, msbStore: null, msbDhtBootstrap: null }

export async function statsOf(node: Node) {
  const { data } = await node.run({ op: 'sc_stats' })
  const channels = [memberOf(data, 'items')].flat().map((item) => memberOf(item, 'channel'))
  return { type: 'stats', channels, connectionCount: memberOf(data, 'connections'), sidechannelStarted: true }
}

export async function infoOf(node: Node, policy: Policy) {
  const [{ store, network }, { channels }] = await Promise.all([node.status(), statsOf(node)])
  const info = {
    ...NO_BUS,
    peerStore: store,
    peerDhtBootstrap: network === 'local' || network === 'public' ? null : network.split(/,\s*/),
    subnetBootstrap: node.subnet,
    subnetChannel: node.subnetChannel ?? null,
    peerPubkey: toHex(node.identity.keyPair.publicKey),
    peerTracAddress: node.identity.address,
    peerWriterKey: node.writerKey,
    sidechannelEntry: ENTRY_CHANNEL,
    sidechannelExtras: channels.filter((name) => name !== ENTRY_CHANNEL),
    limits: policy.limits
  }
  return { type: 'info', info }
}
