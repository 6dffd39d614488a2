// A light node fetches its own balance before anybody asks, so that it can still show it when it is offline.
import type { Address } from '../../contract/kernel/address.ts'
import { balance } from '../../contract/statements.ts'
import type { Loops } from '../async/loops.ts'
import { within } from '../async/waiting.ts'
import type { FinalState, Snapshot } from '../log/final-state.ts'
import type { Servers } from './servers.ts'

const INTERVAL_MS = 10_000
const WAIT_MS = 1000

interface OwnRowsParts {
  readonly address: Address
  readonly final: FinalState
  readonly loops: Loops
  readonly servers: Servers
}

export function keepOwnRows({ address, final, loops, servers }: OwnRowsParts) {
  let fetchedAt: Snapshot | undefined
  const read = async (snapshot: Snapshot) => {
    await balance.run({ ...snapshot, caller: address }, {})
    fetchedAt = snapshot
  }
  const fetch = async () => {
    const { current } = final
    if (!current || current === fetchedAt || !servers.lead) return
    await within(WAIT_MS + servers.lead.spareMs, read(current)).catch(() => {})
  }
  loops.repeat('own rows', INTERVAL_MS, fetch)
  return { fetch }
}
