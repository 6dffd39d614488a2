// A light node: it has no Autobase, and full nodes prove to it each row that it reads.
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { openChain } from '../hand-over/chain.ts'
import { Terms } from '../hand-over/terms.ts'
import { StateCache } from '../light/cache.ts'
import { keepOwnRows } from '../light/own-rows.ts'
import { openRemoteLog } from '../light/remote-log.ts'
import { RemoteView } from '../light/remote-view.ts'
import { Servers } from '../light/servers.ts'
import { Tracker } from '../light/tracker.ts'
import { FETCH_TIMEOUT_MS, FinalState } from '../log/final-state.ts'
import { timeoutOn } from '../net/dht.ts'
import type { Mode, ModeOptions, OpenedMode, SharedParts } from './mode.ts'

/** How long reads wait for a full node to connect, after the start or after the last one has gone. */
const ALONE_MS = 3000

export async function openLight(options: ModeOptions): Promise<OpenedMode> {
  const { store, log, fail, knownRules } = options
  const { subnet } = store.memory
  const cache = new StateCache(store.directory, subnet, log, options.cacheBytes)
  const servers = new Servers(subnet, discoveryKey(fromHex(subnet)))
  const patience = { totalMs: FETCH_TIMEOUT_MS, aloneMs: timeoutOn(store.memory, ALONE_MS) }
  const view = new RemoteView(cache, servers, patience)
  const final = new FinalState(view, subnet, knownRules)

  async function start(shared: SharedParts): Promise<Mode> {
    const terms = new Terms(store.cores)
    if (cache.head) terms.enter(cache.head.term)
    // Autobase keeps its user data there too, so the certificates outlast a change of mode.
    const userData = store.cores.get({ key: fromHex(subnet), active: false })
    const chain = await openChain({ ...shared, userData, terms, store, log, fail })
    const tracker = new Tracker({ ...shared, ...chain, final, servers, view })
    const ownRows = keepOwnRows({ ...shared, final, servers, address: store.identity.address })
    return {
      chain,
      get hasSource() {
        return tracker.hasSource
      },
      get obstacle() {
        return tracker.obstacle
      },
      get warning() {
        return tracker.warning
      },
      serve() {},
      attach: (connection) => servers.attach(connection),
      accept() {},
      applyOwnLog: async () => false,
      async openLog(snapshot, openScratch) {
        const connections = [...servers.all].map(({ link }) => link.connection)
        if (connections.length > 0)
          return openRemoteLog(await openScratch(), snapshot, connections, patience.aloneMs)
        throw new SuretyError(
          'not_synced',
          'This node is light, and no full node that has the log is online.'
        )
      },
      leave: () => ownRows.fetch().finally(() => servers.changed.end()),
      close: async () => cache.close()
    }
  }
  return { final, start }
}
