// What this node knows of its deals that the log does not.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { KeyedQueue, type LocalStore, type Node } from '../../protocol/index.ts'
import type { Link } from '../drives/link.ts'

export interface DealNote {
  /** Why a later version that exists could not be pinned. */
  readonly followFailure?: string | undefined
  /** The hosts that were last reached at one IP address. */
  readonly sharedAddress?: { readonly address: string; readonly hosts: number } | undefined
}

interface CoreNote {
  /** An Autobase's encryption key, masked. Following the base takes it. */
  readonly secret?: string | undefined
  /** Why only a part of the Autobase is pinned. */
  readonly omission?: string | undefined
}

export class Notes {
  readonly #node: Node
  readonly #deals: LocalStore<DealNote>
  readonly #cores: LocalStore<CoreNote>
  readonly #writes = new KeyedQueue<number>()

  constructor(node: Node) {
    this.#node = node
    this.#deals = node.local('sponsored_deals')
    this.#cores = node.local('sponsored_cores')
  }

  async dealIds(): Promise<number[]> {
    const ids: number[] = []
    for await (const [id] of this.#deals.scan()) ids.push(Number(id))
    return ids
  }

  async ofDeal(id: number): Promise<DealNote> {
    return (await this.#deals.get(String(id))) ?? {}
  }

  /** Undefined forgets the deal. */
  noteDeal(id: number, change: DealNote | undefined): Promise<void> {
    return this.#writes.run(id, async () => {
      await this.#deals.write([[String(id), change && { ...(await this.ofDeal(id)), ...change }]])
    })
  }

  async omissionOf(key: string): Promise<string | undefined> {
    return (await this.#cores.get(key))?.omission
  }

  /** With the secret, if one was noted. */
  async linkTo(key: string): Promise<Link> {
    const masked = (await this.#cores.get(key))?.secret
    return { key: fromHex(key), secret: masked ? this.#mask(key, fromHex(masked)) : undefined }
  }

  async noteCore(
    key: string,
    { secret, omission }: { secret?: Uint8Array | undefined; omission?: string | undefined }
  ) {
    const before = await this.#cores.get(key)
    const note = { secret: secret ? toHex(this.#mask(key, secret)) : before?.secret, omission }
    if (note.secret !== before?.secret || omission !== before?.omission)
      await this.#cores.write([[key, note]], { durable: true })
  }

  /** Its own inverse. The pad comes from the account's key, so a locked key file protects the secret too. */
  #mask(key: string, secret: Uint8Array): Uint8Array {
    const pad = this.#node.identity.derive(`autobase secret ${key}`)
    return secret.map((byte, at) => byte ^ (pad[at] ?? 0))
  }
}
