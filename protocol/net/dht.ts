// Which DHT a node joins, and the one that nodes on a machine keep going among themselves.
import { Dht, type DhtOptions } from '../../runtime/holepunch/swarm.ts'

const LOOPBACK = '127.0.0.1'
/** An empty range, which means any port. On a private network, a node must not take the one that `surety dht` needs. */
const ANY_PORT = [0, 0] as const

export interface NetworkChoice {
  readonly public?: boolean | undefined
  readonly dhtBootstrap?: readonly string[] | undefined
  readonly localDhtPort: number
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

/** Starts the machine's DHT. Undefined if the port is taken, which means that another node runs it. */
export async function tryHostingDht(port: number): Promise<Dht | undefined> {
  const dht = Dht.bootstrapper(port, LOOPBACK, { host: LOOPBACK })
  try {
    await dht.fullyBootstrapped()
    return dht
  } catch {
    await dht.destroy({ force: true }).catch(() => {})
    // After a failed bind, `destroy` leaves this watcher's timer running, and the process would never end.
    await dht.io.networkInterfaces.destroy()
    return undefined
  }
}
