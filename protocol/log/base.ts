// The contract, bound to Autobase.
import { type Environment, executeBatch, UpgradeNeeded } from '../../contract/execute.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { type ApplyHost, Autobase, type AutobaseNode } from '../../runtime/holepunch/autobase.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Hyperbee } from '../../runtime/holepunch/hyperbee.ts'
import type { Corestore } from '../../runtime/holepunch/hypercore.ts'
import { Checkout, openView, type RowCache, writeRows } from './rows.ts'

export type Base = Autobase<Hyperbee>

export interface BaseOptions {
  readonly env: Environment
  readonly cache: RowCache
  readonly keyPair?: KeyPair
  /** False replays every batch, instead of trusting the indexers' signed view to catch up. */
  readonly fastForward: boolean
}

export function createBase(store: Corestore, { env, cache, keyPair, fastForward }: BaseOptions): Base {
  // Each node is flushed on its own, so that the view's bytes do not depend on how Autobase groups them.
  async function applyNode({ from, value }: AutobaseNode, view: Hyperbee, host: ApplyHost): Promise<void> {
    cache.align(view.core.length)
    const before = new Checkout(view, view.core.length, cache)
    const { writes, writers } = await executeBatch(before, toHex(from.key), value, env).catch((error) => {
      if (error instanceof UpgradeNeeded) host.interrupt(error)
      throw error
    })

    await writeRows(view, cache, writes)
    for (const { writerKey, to } of writers) {
      if (to === 'removed') await host.removeWriter(fromHex(writerKey))
      else await host.addWriter(fromHex(writerKey), { indexer: to === 'indexer' })
    }
  }

  return new Autobase(store, fromHex(env.subnet), {
    keyPair,
    fastForward,
    // The node acks by itself, at once, and only when it knows that its own log is whole.
    ackInterval: 0,
    open(views) {
      cache.reset()
      return openView(views.get('state'))
    },
    async close() {
      cache.reset()
    },
    async apply(nodes, view, host) {
      for (const node of nodes) await applyNode(node, view, host)
    }
  })
}
