// The nodes that a private DHT starts from, and a relay beside them.
import { errorCode } from '../../runtime/errors.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import { loopBack } from '../../runtime/holepunch/dht-internals.ts'
import { Dht, type DhtOptions } from '../../runtime/holepunch/swarm.ts'
import { within } from '../async/waiting.ts'
import { bindOrDestroy } from './dht.ts'
import { Relay } from './relay.ts'

/** A peer learns its own address, and whether it can be reached, by comparing what several nodes see. */
const FURTHER_NODES = 3
const LAST_PORT = 65535
const GOODBYE_MS = 1000

export interface PrivateDhtOptions {
  /** As the others reach it. */
  readonly host: string
  readonly port: number
  /** In bytes a second. Without it, nothing is relayed. */
  readonly relayLimit: number | undefined
}

export interface PrivateDht {
  readonly ports: readonly number[]
  /** Whether `host` is on none of this machine's interfaces, as on most clouds. */
  readonly isBehindNat: boolean
  close(): Promise<void>
}

export async function startPrivateDht(options: PrivateDhtOptions): Promise<PrivateDht> {
  try {
    return await start(options, false)
  } catch (error) {
    if (errorCode(error) !== 'EADDRNOTAVAIL') throw error
    return start(options, true)
  }
}

async function start(
  { host, port, relayLimit }: PrivateDhtOptions,
  isBehindNat: boolean
): Promise<PrivateDht> {
  const bound: DhtOptions = isBehindNat ? {} : { host }
  const join = async (node: Dht) => {
    if (isBehindNat) loopBack(node, host)
    await bindOrDestroy(node)
    await node.fullyBootstrapped()
    return node
  }

  const first = await join(Dht.bootstrapper(port, host, bound))
  const nodes = [first]
  // The next free ports, so that a firewall can name them.
  const further = {
    bootstrap: [`${host}:${port}`],
    port: [port + 1, Math.min(port + 16, LAST_PORT + 1)] as const
  }
  while (nodes.length <= FURTHER_NODES)
    nodes.push(await join(new Dht({ ...bound, ...further, ephemeral: false, firewalled: false })))

  const relay = relayLimit === undefined ? undefined : new Relay(first, keyPair(), relayLimit)
  await relay?.listen()
  return {
    ports: nodes.flatMap((node) => node.address()?.port ?? []),
    isBehindNat,
    async close() {
      if (relay) await within(GOODBYE_MS, relay.close())
      await Promise.all(nodes.map((node) => node.destroy({ force: true })))
    }
  }
}
