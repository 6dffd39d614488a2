// The contract, bound to Autobase.
import { type Environment, executeBatch, type Step, UpgradeNeeded } from '../../contract/execute.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { errorCode } from '../../runtime/errors.ts'
import {
  type ApplyHost,
  Autobase,
  type AutobaseNode,
  type BaseCore
} from '../../runtime/holepunch/autobase.ts'
import { commitToJump } from '../../runtime/holepunch/autobase-fast-forward.ts'
import { ignoreStrangers } from '../../runtime/holepunch/autobase-hints.ts'
import { acceptPushes } from '../../runtime/holepunch/autobase-push.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { Checkout } from '../view/checkout.ts'
import { writeRows } from '../view/revision.ts'
import { type Roots, VIEW_NAME } from '../view/tree.ts'

const ROW_WAIT_MS = 3000

export type Base = Autobase<BaseCore>

interface BaseOptions {
  readonly env: Environment
  readonly roots: Roots
  readonly keyPair?: KeyPair
  /** False replays every batch, instead of trusting the indexers' signed view to catch up. */
  readonly fastForward: boolean
}

export function createBase(store: Corestore, { env, roots, keyPair, fastForward }: BaseOptions): Base {
  // Each node is flushed on its own, so that the view's bytes do not depend on how Autobase groups them.
  async function execute({ from, value }: AutobaseNode, view: Hypercore): Promise<Step['writers']> {
    roots.forgetAfter(view.length)
    const before = new Checkout(view, view.length, roots, ROW_WAIT_MS)
    const { writes, writers } = await executeBatch(before, toHex(from.key), value, env)
    await writeRows(view, roots, writes, ROW_WAIT_MS)
    return writers
  }

  async function applyNode(node: AutobaseNode, view: Hypercore, host: ApplyHost): Promise<void> {
    let writers: Step['writers'] | undefined
    while (!writers) {
      writers = await execute(node, view).catch((error) => {
        if (error instanceof UpgradeNeeded) host.interrupt(error)
        // Rows that a fast-forward skipped may have left with the indexers that held them. If another
        // fast-forward is ready, throwing makes Autobase take it.
        if (errorCode(error) === 'REQUEST_TIMEOUT' && !commitToJump(base)) return undefined
        throw error
      })
    }
    for (const { writerKey, to } of writers) {
      if (to === 'removed') await host.removeWriter(fromHex(writerKey))
      else await host.addWriter(fromHex(writerKey), { indexer: to === 'indexer' })
    }
  }

  const base: Base = new Autobase(store, fromHex(env.subnet), {
    keyPair,
    fastForward,
    // The node acks by itself, at once, and only when it knows that its own log is whole.
    ackInterval: 0,
    // Autobase opens the view anew after a fast-forward, which may have replaced its tip.
    open(views) {
      roots.clear()
      return views.get(VIEW_NAME)
    },
    close: async () => roots.clear(),
    async apply(nodes, view, host) {
      for (const node of nodes) await applyNode(node, view, host)
    }
  })
  ignoreStrangers(base)
  acceptPushes(base)
  return base
}
