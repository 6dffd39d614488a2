// Keeps pointers on the DHT, which forgets a record within two days. An indexer does so for every account that has
// met one, and any other node for the indexers and for itself.
import b4a from 'b4a'
import c from 'compact-encoding'
import { type Address, addressOf } from '../../contract/kernel/address.ts'
import { address, bytes, integer } from '../../contract/kernel/fields.ts'
import { codecOf } from '../../contract/kernel/schema.ts'
import { HOUR_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { accounts } from '../../contract/ledger/accounts.ts'
import { isIndexer } from '../../contract/membership/subnet.ts'
import { messageOf } from '../../runtime/errors.ts'
import { isSigned, type MutableRecord, putRecord } from '../../runtime/holepunch/mutable-records.ts'
import { type Message, Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import type { LocalStore, Loop, Node } from '../api/node.ts'
import { KeyedQueue } from '../async/queues.ts'
import { pause, TokenBucket } from '../async/waiting.ts'
import type { SwarmNetwork } from '../net/network.ts'
import type { Replica } from '../node/replica.ts'
import { destinationsIn, fetchPointer, makePointer } from './pointer.ts'

const PROTOCOL = 'surety/pointers/1'
const REFRESH_MS = HOUR_MS
const RETRY_MS = 60 * SECOND_MS
/** A newcomer, or a new indexer, may see its own admission a moment before its neighbour does. */
const LAG_MS = 2 * SECOND_MS
const PUTS_AT_ONCE = 8
const MAX_VALUE_BYTES = 1000

const exactly = (byteCount: number) => ({ ...bytes('', { max: byteCount }), codec: c.fixed(byteCount) })
const encoding = codecOf({
  account: address('Whose it is.'),
  publicKey: exactly(32),
  seq: integer('Higher in a later one.'),
  value: bytes('Encrypted.', { max: MAX_VALUE_BYTES }),
  signature: exactly(64)
})

interface Pointer extends MutableRecord {
  readonly account: Address
}

interface Link {
  readonly peer: Address
  readonly message: Message<Pointer>
  /** The `seq` of this node's own pointer as it was last sent. */
  sentSeq?: number
  hasSentAll?: boolean
}

const fromRow = (row: string): Pointer => c.decode(encoding, b4a.from(row, 'base64'))

export class Pointers {
  readonly #node: Node
  readonly #replica: Replica
  readonly #network: SwarmNetwork
  readonly #rows: LocalStore<string>
  readonly #links = new Set<Link>()
  readonly #writes = new KeyedQueue<Address>()
  readonly #sharing: Loop
  readonly #storing: Loop
  /** Those that the DHT has yet to get from this node. */
  readonly #unstored = new Set<Address>()
  #refreshAtMs = 0
  #own: { pointer: Pointer; checkpoint: string | undefined } | undefined

  constructor(node: Node, replica: Replica, network: SwarmNetwork) {
    this.#node = node
    this.#replica = replica
    this.#network = network
    // By subnet, since a store that has never synced may still move to another.
    this.#rows = node.local(`pointers ${node.subnet}`)
    this.#sharing = node.loop('sharing pointers', () => this.#share())
    this.#storing = replica.loops.start('storing pointers', () => this.#store())
    network.forgotten.listen(() => {
      this.#refreshAtMs = 0
      this.#storing.wake()
    })
    network.onConnection((connection) => this.#attach(connection))
  }

  #attach(connection: Connection): void {
    const peer = addressOf(connection.remotePublicKey)
    const allowance = new TokenBucket({ burst: 4, perSecond: 0.1 })
    const channel = Protomux.from(connection).createChannel({
      protocol: PROTOCOL,
      id: this.#replica.channelId,
      onopen: () => {
        this.#links.add(link)
        this.#sharing.wake()
      },
      onclose: () => this.#links.delete(link)
    })
    if (!channel) return
    const onmessage = (pointer: Pointer) => {
      if (!this.#isIndexer(peer) && !allowance.take()) return
      this.#receive(peer, pointer).catch((error) => this.#node.log.debug(`pointers: ${messageOf(error)}`))
    }
    const link: Link = { peer, message: channel.addMessage({ encoding, onmessage }) }
    channel.open()
  }

  #isIndexer(account: Address): boolean {
    const terms = this.#replica.final.current?.terms
    return terms !== undefined && isIndexer(terms, account)
  }

  #exists(account: Address): Promise<boolean> {
    return this.#node.view(async (ctx) => (await accounts.get(ctx, account)) !== undefined)
  }

  /** One row for each account bounds what strangers can make this node keep. */
  async #isWelcome(peer: Address, { account }: Pointer): Promise<boolean> {
    if (this.#isIndexer(peer)) return this.#exists(account)
    return account === peer && (await this.#exists(account)) && this.#isIndexer(this.#node.identity.address)
  }

  async #receive(peer: Address, pointer: Pointer): Promise<void> {
    if (pointer.account === this.#node.identity.address) return
    if (pointer.value.length > MAX_VALUE_BYTES || !isSigned(pointer)) return
    if (!(await this.#isWelcome(peer, pointer))) {
      await pause(this.#node.networkTimeoutMs(LAG_MS))
      if (!(await this.#isWelcome(peer, pointer))) return
    }
    await this.#keep(pointer)
  }

  #keep(pointer: Pointer): Promise<void> {
    const { account } = pointer
    return this.#writes.run(account, async () => {
      const before = await this.#rows.get(account)
      if (before && fromRow(before).seq >= pointer.seq) return
      await this.#rows.write([[account, b4a.toString(c.encode(encoding, pointer), 'base64')]])
      this.#unstored.add(account)
      this.#storing.wake()
    })
  }

  /** Undefined until the subnet knows this account: a subnet that was only looked at is none of its own. */
  async #ownPointer(): Promise<Pointer | undefined> {
    const { identity, subnet } = this.#node
    const checkpoint = this.#replica.terms.present?.systemKey
    if (this.#own && this.#own.checkpoint === checkpoint) return this.#own.pointer
    if (!this.#replica.sync.hasSynced || !(await this.#exists(identity.address))) return undefined

    const row = await this.#rows.get(identity.address)
    let pointer = row === undefined ? undefined : fromRow(row)
    if (!pointer || destinationsIn(pointer, identity)[0]?.checkpoint !== checkpoint) {
      // An account that this store has just made has no other subnet.
      const isNew = !pointer && !identity.isRecovered
      const earlier = [isNew ? undefined : await fetchPointer(this.#network.dht, identity), pointer]
      const known = earlier.filter((each) => each !== undefined)
      pointer = { account: identity.address, ...makePointer(identity, { subnet, checkpoint }, known) }
      await this.#keep(pointer)
    }
    this.#own = { pointer, checkpoint }
    return pointer
  }

  async #share(): Promise<number | undefined> {
    if (this.#network.isClosed) return undefined
    const own = await this.#ownPointer()
    if (!own) return this.#node.now() + SECOND_MS
    const isOwnIndexer = this.#isIndexer(own.account)
    for (const link of this.#links) {
      const isPeerIndexer = this.#isIndexer(link.peer)
      if (link.sentSeq !== own.seq && (isOwnIndexer || isPeerIndexer)) {
        link.sentSeq = own.seq
        link.message.send(own)
      }
      // A new indexer has not met the accounts that are away.
      if (link.hasSentAll || !isOwnIndexer || !isPeerIndexer) continue
      link.hasSentAll = true
      for await (const [, row] of this.#rows.scan()) link.message.send(fromRow(row))
    }
    return undefined
  }

  async #store(): Promise<number | undefined> {
    const node = this.#node
    if (node.now() >= this.#refreshAtMs) {
      this.#refreshAtMs = node.now() + REFRESH_MS
      for await (const [account] of this.#rows.scan()) this.#unstored.add(account as Address)
    }
    const due = [...this.#unstored].values()
    this.#unstored.clear()
    const putEach = async () => {
      for (const account of due) if (!this.#network.isClosed) await this.#put(account)
    }
    await Promise.all(Array.from({ length: PUTS_AT_ONCE }, putEach))
    return this.#unstored.size > 0 ? node.now() + RETRY_MS : this.#refreshAtMs
  }

  async #put(account: Address): Promise<void> {
    const row = await this.#rows.get(account)
    if (row === undefined) return
    await putRecord(this.#network.dht, fromRow(row)).catch((error) => {
      this.#node.log.debug(`The DHT did not take the pointer of ${account}: ${messageOf(error)}`)
      this.#unstored.add(account)
    })
  }
}
