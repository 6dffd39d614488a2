// Reads the cores of somebody else's Autobase without opening it, which would take the app's own `apply`.
// @ts-expect-error The package ships no types.
import untypedEncryption from 'autobase/lib/encryption.js'
// @ts-expect-error The package ships no types.
import untypedMessages from 'autobase/lib/messages.js'
import b4a from 'b4a'
import c from 'compact-encoding'
// @ts-expect-error The package ships no types.
import UntypedHyperbee from 'hyperbee'
import type { DriveCore } from './hyperdrive.ts'

/** A core, and how much of it is meant. */
export interface Checkout {
  readonly key: Uint8Array
  readonly length: number
}

export interface WriterBlock {
  /** The blocks of other writers that it comes after. */
  readonly node: { readonly heads: readonly Checkout[] }
  /** An indexer's: the key of the system core, or how many blocks back that is named. */
  readonly digest?: { readonly key: Uint8Array | null; readonly pointer: number } | null
}

interface Session extends DriveCore {
  setEncryption(encryption: object): Promise<void>
}

const messages: {
  OplogMessage: c.Encoder<WriterBlock>
  Info: c.Encoder<{ views: Checkout[] }>
  Member: c.Encoder<{ length: number }>
} = untypedMessages

const EncryptionView: new (
  base: { bootstrap: Uint8Array; encryptionKey: Uint8Array },
  keys: Pick<DriveCore, 'get'>
) => { getWriterEncryption(): object; getSystemEncryption(): object } = untypedEncryption.EncryptionView

interface SystemBee {
  getBySeq(seq: number): Promise<{ value: Uint8Array }>
  createReadStream(range: object): AsyncIterable<{ key: Uint8Array; value: Uint8Array }>
}

const Hyperbee: new (core: DriveCore, options: object) => SystemBee = UntypedHyperbee

const MEMBER_PREFIX = b4a.from([1, 0])
const AFTER_MEMBERS = b4a.from([1, 1])
const NO_KEYS = { get: async () => null }

/** The cores that a manifest names. A system core names the one that holds the base's later keys. */
export function linkedKeys({ manifest }: DriveCore): readonly Uint8Array[] {
  return (manifest as { linked?: Uint8Array[] | null } | null)?.linked ?? []
}

export class BaseReader {
  /** Set it once the base is known to have changed its keys. */
  keys: Pick<DriveCore, 'get'> = NO_KEYS
  readonly #key: Uint8Array
  readonly #secret: Uint8Array | undefined

  constructor(key: Uint8Array, secret: Uint8Array | undefined) {
    this.#key = key
    this.#secret = secret
  }

  /** Undefined if it is no writer's block, or the secret is not the one that opens it. */
  async block(writer: DriveCore, index: number): Promise<WriterBlock | undefined> {
    await writer.get(index)
    const session = await this.#open(writer, 'getWriterEncryption')
    try {
      const buffer = (await session.get(index)) ?? b4a.alloc(0)
      const state = { start: 0, end: buffer.length, buffer }
      const block = messages.OplogMessage.decode(state)
      return state.start === state.end ? block : undefined
    } catch {
      return undefined
    } finally {
      await session.close()
    }
  }

  /** The key of the system core, as this block of a writer has it. */
  async systemKey(writer: DriveCore, index: number): Promise<Uint8Array | undefined> {
    const digest = (await this.block(writer, index))?.digest
    const isEarlier = digest && !digest.key && digest.pointer > 0 && digest.pointer <= index
    return (isEarlier ? (await this.block(writer, index - digest.pointer))?.digest : digest)?.key ?? undefined
  }

  /** The views and writers that the system core lists at this length. Stops after `most` writers. */
  async system(core: DriveCore, length: number, most: number) {
    const session = await this.#open(core, 'getSystemEncryption')
    try {
      const bee = new Hyperbee(session, { extension: false, checkout: length })
      const { views } = c.decode(messages.Info, (await bee.getBySeq(length - 1)).value)
      const writers: Checkout[] = []
      for await (const { key, value } of bee.createReadStream({
        gt: MEMBER_PREFIX,
        lt: AFTER_MEMBERS,
        limit: most
      })) {
        writers.push({
          key: key.subarray(MEMBER_PREFIX.length),
          length: c.decode(messages.Member, value).length
        })
      }
      return { views, writers }
    } finally {
      await session.close()
    }
  }

  async #open(core: DriveCore, kind: 'getWriterEncryption' | 'getSystemEncryption'): Promise<Session> {
    const session = core.session() as Session
    await session.ready()
    if (!this.#secret) return session
    const view = new EncryptionView({ bootstrap: this.#key, encryptionKey: this.#secret }, this.keys)
    await session.setEncryption(view[kind]())
    return session
  }
}
