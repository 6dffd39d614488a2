// Which DHT a node joins, and the one that nodes on a machine keep going among themselves.
import { Dht, type DhtOptions } from '../../runtime/holepunch/swarm.ts'

export const LOOPBACK = '127.0.0.1'
/** An empty range, which means any port. On a private network, a node must not take the one that `surety dht` needs. */
const ANY_PORT = [0, 0] as const
/** Look-ups, hole punching and round trips: joining has taken 33 s where loopback is given 10. */
const REMOTE_SLOWDOWN = 4

export interface NetworkChoice {
  readonly public?: boolean | undefined
  readonly dhtBootstrap?: readonly string[] | undefined
  readonly localDhtPort: number
  readonly port?: number | undefined
  readonly reachable?: boolean | undefined
}

export function isLocal(choice: NetworkChoice): boolean {
  return !choice.public && !choice.dhtBootstrap
}

export function networkName(choice: NetworkChoice): string {
  return choice.public ? 'public' : (choice.dhtBootstrap?.join(',') ?? 'local')
}

export function dhtOptions(choice: NetworkChoice): DhtOptions {
  // With no bootstrap list, HyperDHT uses its public hosts.
  if (choice.public) return {}
  const named = choice.dhtBootstrap ?? [`${LOOPBACK}:${choice.localDhtPort}`]
  const bootstrap = named.map((node) => node.replace(/^localhost:/, `${LOOPBACK}:`))
  if (!bootstrap.every((node) => node.startsWith('127.'))) return { bootstrap, port: ANY_PORT }
  // Ephemeral, because nodes here come and go, and each dead one in a routing table slows every look-up.
  return { bootstrap, port: ANY_PORT, host: LOOPBACK, ephemeral: true, firewalled: false }
}

/** For the one DHT node that the node's servers listen on. */
export function listeningOptions(choice: NetworkChoice): DhtOptions {
  const { port, reachable } = choice
  return {
    ...dhtOptions(choice),
    ...(port !== undefined && { port: [port, port + 1], anyPort: false }),
    ...(reachable && { firewalled: false })
  }
}

/** Whether peers may be on other machines. */
export function isRemote(choice: Pick<NetworkChoice, 'public' | 'dhtBootstrap'>): boolean {
  return dhtOptions({ ...choice, localDhtPort: 0 }).host !== LOOPBACK
}

/** How long to wait on this network for what takes at most `loopbackMs` on one machine. */
export function timeoutOn(
  choice: Pick<NetworkChoice, 'public' | 'dhtBootstrap'>,
  loopbackMs: number
): number {
  return isRemote(choice) ? REMOTE_SLOWDOWN * loopbackMs : loopbackMs
}

/** Waits until the node has its port. If that fails, nothing of it is left running. */
export async function bindOrDestroy(dht: Dht): Promise<void> {
  try {
    await dht.bind()
  } catch (error) {
    await dht.destroy({ force: true }).catch(() => {})
    // After a failed bind, `destroy` leaves this watcher's timer running, and the process would never end.
    await dht.io.networkInterfaces.destroy()
    throw error
  }
}

/** Starts the machine's DHT. Undefined if the port is taken, which means that another node runs it. */
export async function tryHostingDht(port: number): Promise<Dht | undefined> {
  const dht = Dht.bootstrapper(port, LOOPBACK, { host: LOOPBACK })
  try {
    await bindOrDestroy(dht)
    await dht.fullyBootstrapped()
    return dht
  } catch {
    return undefined
  }
}
