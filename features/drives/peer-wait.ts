import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'

export const PEER_WAIT_MS = 30 * SECOND_MS

/** The default grows on a network, like every other wait for a peer. Any other length holds as it is given. */
export function peerWaitMs(node: Node, givenMs = PEER_WAIT_MS): number {
  return givenMs === PEER_WAIT_MS ? node.networkTimeoutMs(givenMs) : givenMs
}
