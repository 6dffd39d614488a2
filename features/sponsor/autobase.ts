// Finds every core of an Autobase: its writers, its system core and its views.
import { MAX_CORES, type Pin } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { BaseReader, type Checkout, linkedKeys } from '../../runtime/holepunch/autobase-format.ts'
import type { WriterHint } from '../../runtime/holepunch/wakeup.ts'
import type { Link } from '../drives/link.ts'
import { type Finder, type Found, MissingBlocks } from './finder.ts'

/** How many of a writer's unsigned blocks are searched for writers that the system does not list yet. */
const MAX_TAIL_BLOCKS = 1024

export interface Part extends Found {
  readonly isWriter: boolean
}

/** A reader for the Autobase that this core founded, if it did and the link can open it. */
export async function readerOf({ core, length }: Found, { secret }: Link, hasMember: boolean) {
  const reader = new BaseReader(core.key, secret)
  if ((await reader.block(core, 0))?.node.heads.length !== 0) return undefined
  const isBase = hasMember || (await reader.systemKey(core, length - 1)) || (await reader.systemKey(core, 0))
  return isBase ? reader : undefined
}

export function tooManyCores(): SuretyError {
  const message = `This Autobase has more than ${MAX_CORES} cores, counting writers and views, and a deal takes no more.`
  return new SuretyError('too_many_cores', message, { field: 'link' })
}

export class BaseWalk {
  readonly #finder: Finder
  readonly #reader: BaseReader
  /** What the hosts have already, which need not be found again. */
  readonly #pinned: ReadonlyMap<string, Pin>
  readonly #found = new Map<string, Promise<Found | undefined>>()
  readonly #writers = new Map<string, Found | undefined>()
  /** How much of each writer the system has taken in. */
  #signed = new Map<string, number>()
  #system: Found | undefined
  #views: readonly Checkout[] = []

  constructor(finder: Finder, reader: BaseReader, pinned: readonly Pin[]) {
    this.#finder = finder
    this.#reader = reader
    this.#pinned = new Map(pinned.map((pin) => [pin.key, pin]))
  }

  /** The founder's core comes first. Throws `unavailable` unless peers have all that the base needs. */
  async run(founder: Found, hints: readonly WriterHint[]): Promise<Part[]> {
    this.#found.set(toHex(founder.core.key), Promise.resolve(founder))
    const writers = [founder.core.key, ...[...this.#pinned.values()].filter(isWriter).map(keyOf)]
    await this.#visit(writers)
    await this.#visit(await this.#newcomers(hints))

    const linked = this.#system ? linkedKeys(this.#system.core).map((key) => ({ key, length: 0 })) : []
    const signed = [...this.#signed].map(([key, length]) => ({ key: fromHex(key), length }))
    const [views] = await Promise.all([
      Promise.all([...linked, ...this.#views].map((view) => this.#require(view, 'view'))),
      Promise.all(
        signed.map(async (writer) =>
          this.#writers.set(toHex(writer.key), await this.#require(writer, 'writer'))
        )
      )
    ])
    const partsOf = (all: Iterable<Found | undefined>, isWriter: boolean) =>
      [...all].flatMap((found) => (found ? [{ ...found, isWriter }] : []))
    return [...partsOf(this.#writers.values(), true), ...partsOf([this.#system, ...views], false)]
  }

  #find(key: Uint8Array): Promise<Found | undefined> {
    const found = this.#found.get(toHex(key)) ?? this.#finder.findShared(key)
    this.#found.set(toHex(key), found)
    return found
  }

  async #require({ key, length }: Checkout, role: string): Promise<Found | undefined> {
    const pinned = this.#pinned.get(toHex(key))?.length ?? 0
    let found = await this.#find(key)
    // The members go on writing during the walk.
    if (found && Math.max(found.length, pinned) < length) found = await this.#finder.extend(found, length)
    const held = Math.max(found?.length ?? 0, pinned)
    if (held >= length) return found
    const what = `Nobody online has block ${held} of the ${role} ${toHex(key).slice(0, 8)} of this Autobase.`
    throw new MissingBlocks(`${what} A member that has it must be online.`)
  }

  /** Writers lead to the system core and to each other, and the system core to more writers. */
  async #visit(keys: readonly Uint8Array[]): Promise<void> {
    const fresh = [...new Set(keys.map(toHex))].filter((key) => !this.#writers.has(key))
    if (fresh.length === 0) return
    if (this.#writers.size + fresh.length > MAX_CORES) throw tooManyCores()
    const all = await Promise.all(fresh.map((key) => this.#find(fromHex(key))))
    for (const [at, key] of fresh.entries()) this.#writers.set(key, all[at])

    const writers = all.filter((found) => found !== undefined)
    for (const writer of writers) await this.#followDigest(writer)
    const linked = await Promise.all(writers.map((writer) => this.#linkedFrom(writer)))
    await this.#visit([...[...this.#signed.keys()].map(fromHex), ...linked.flat()])
  }

  /** Each change of indexers gives the system a new core, which starts with the old one: the longest is the latest. */
  async #followDigest({ core, length }: Found): Promise<void> {
    const key = await this.#reader.systemKey(core, length - 1)
    const system = key && (await this.#find(key))
    if (!system || system.length <= (this.#system?.length ?? 0)) return
    const [keysKey] = linkedKeys(system.core)
    const keys = keysKey && (await this.#find(keysKey))
    if (keys) this.#reader.keys = keys.core
    const { views, writers } = await this.#reader.system(system.core, system.length, MAX_CORES + 1)
    this.#system = system
    this.#views = views
    this.#signed = new Map(writers.map((writer) => [toHex(writer.key), writer.length]))
  }

  async #linkedFrom({ core, length }: Found): Promise<Uint8Array[]> {
    const signed = this.#signed.get(toHex(core.key)) ?? 0
    const count = Math.min(Math.max(length - signed, 1), MAX_TAIL_BLOCKS)
    const blocks = Array.from({ length: count }, (_, back) => this.#reader.block(core, length - 1 - back))
    return (await Promise.all(blocks)).flatMap((block) => block?.node.heads.map(({ key }) => key) ?? [])
  }

  /** Anybody can send a hint. A writer that the system lacks must begin after a block that it lacks too. */
  async #newcomers(hints: readonly WriterHint[]): Promise<Uint8Array[]> {
    const isUnsigned = ({ key, length }: Checkout) => {
      const held = this.#writers.get(toHex(key))?.length ?? 0
      return length > (this.#signed.get(toHex(key)) ?? 0) && length <= held
    }
    const unknown = [...new Set(hints.map(({ key }) => toHex(key)))].filter((key) => !this.#writers.has(key))
    const checked = unknown.slice(0, MAX_CORES).map(async (name) => {
      const found = await this.#find(fromHex(name)).catch(() => undefined)
      const first = found && (await this.#reader.block(found.core, 0))
      return first?.node.heads.some(isUnsigned) ? [fromHex(name)] : []
    })
    return (await Promise.all(checked)).flat()
  }
}

const isWriter = ({ writer }: Pin) => writer === true
const keyOf = ({ key }: Pin) => fromHex(key)
