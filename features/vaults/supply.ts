// How a host asks a sponsor or an encoder for a shard. The shard itself then comes as any hypercore does.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hostingId } from '../../contract/hosting/deal.ts'
import { address, hex, integer, optional } from '../../contract/kernel/fields.ts'
import { type ArgsOf, codecOf } from '../../contract/kernel/schema.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'

export const SUPPLY = { protocol: 'surety/supply/1' }

const ASKER = b4a.from('surety/supply/asker/1')

const orderFields = {
  dealId: hostingId,
  host: address('Who asks.'),
  signature: hex('Its word that this connection is its own.', 64),
  least: integer('The oldest version that is of use to it.'),
  shard: optional(integer('The one of which it has a part.'))
}

const deliveryFields = { shard: integer('The one that it gets.'), version: integer('In which version.') }

export type ShardOrder = ArgsOf<typeof orderFields>
export type Delivery = ArgsOf<typeof deliveryFields>

const [orderCodec, deliveryCodec] = [codecOf(orderFields), codecOf(deliveryFields)]

/** What a host signs. It dials under a new key each time, so that one supplier can serve it several deals at once. */
export function askerDigest(diallingKey: Uint8Array): Uint8Array {
  return hash([ASKER, diallingKey])
}

interface Listeners {
  order?(order: ShardOrder): void
  /** How many stripes the supplier has worked through. It must see them all before it can prove any block. */
  progress?(stripes: number): void
  delivery?(delivery: Delivery): void
  /** A supplier refuses by closing. */
  close(): void
}

export function openSupply(connection: Connection, heard: Listeners) {
  const channel = Protomux.from(connection).createChannel({ ...SUPPLY, onclose: heard.close })
  if (!channel) return undefined
  const messages = {
    order: channel.addMessage({ encoding: orderCodec, onmessage: (order) => heard.order?.(order) }),
    progress: channel.addMessage({ encoding: c.uint, onmessage: (stripes) => heard.progress?.(stripes) }),
    delivery: channel.addMessage({ encoding: deliveryCodec, onmessage: (given) => heard.delivery?.(given) })
  }
  channel.open()
  return messages
}
