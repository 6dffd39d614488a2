import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Peer } from '../../peer.ts'
import { pause } from '../../protocol/index.ts'
import { paceGarbageCollection } from '../../runtime/heap.ts'
import { isInteractive, stderr } from '../../runtime/stdio.ts'
import { askSecret } from '../terminal/secret.ts'
import { type Given, terminalSettings } from './settings.ts'

const MAX_PASSPHRASE_TRIES = 3
const RETRY_MS = 200

export function hasCode(error: unknown, ...codes: string[]): error is SuretyError {
  return error instanceof SuretyError && codes.includes(error.code)
}

/** Opens the store, and asks for its passphrase if it is locked and somebody is there to answer. */
export async function openStore(given: Given): Promise<Peer> {
  // Loaded only now, so that a one-shot to a running node does not wait for the whole stack.
  const { openPeer } = await import('../../peer.ts')
  const options = Object.fromEntries(Object.entries(given).filter(([name]) => !(name in terminalSettings)))

  for (let tries = 0; ; tries++) {
    try {
      const peer = await openPeer(options)
      paceGarbageCollection()
      return peer
    } catch (error) {
      const canAsk = given.passphrase === undefined && tries < MAX_PASSPHRASE_TRIES && isInteractive(stderr)
      if (!canAsk || !hasCode(error, 'passphrase_needed', 'wrong_passphrase')) throw error
      options.passphrase = await askSecret(tries === 0 ? 'Passphrase: ' : 'That was not it. Passphrase: ')
      if (!options.passphrase?.toString().trim()) throw error
    }
  }
}

/** Tries `open` again while another process has the store, for as long as that seems worth it. */
export async function whenStoreIsFree<Opened>(
  open: () => Promise<Opened>,
  timeoutMs: number,
  isWorthWaiting = async () => true
): Promise<Opened> {
  for (const deadlineMs = Date.now() + timeoutMs; ; await pause(RETRY_MS)) {
    try {
      return await open()
    } catch (error) {
      if (!hasCode(error, 'store_in_use') || Date.now() > deadlineMs || !(await isWorthWaiting())) throw error
    }
  }
}
