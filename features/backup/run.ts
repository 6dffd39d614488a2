// One run of a backup: publish what has changed, keep its deal going, and wait until the hosts have proved it.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, DAY_MS, exactSpan, SECOND_MS } from '../../contract/kernel/words.ts'
import { messageOf, type Node, type NodeCallOptions } from '../../protocol/index.ts'
import { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { untrimmable } from '../commands/files.ts'
import { HEADER_BYTES } from '../drives/headers.ts'
import { formatLink } from '../drives/link.ts'
import { originTerms } from '../drives/origin.ts'
import { ownCore, type Publication, publicationsOf } from '../drives/own.ts'
import type { Size } from '../offers/quote.ts'
import { presentDriveOf } from '../publisher/choose-drive.ts'
import type { SkipReason } from '../publisher/job.ts'
import type { Source } from '../publisher/source.ts'
import { type Continuation, carryOn, findContinuation, namedContinuation } from './continuation.ts'
import { dealOf, requireSettledState } from './deals.ts'
import type { Funded, Order } from './funding.ts'
import { linkWithSecret } from './lost.ts'
import { carriedTerms, DEFAULT_DURATION_MS, type Plan, type Plans, renews, type Terms } from './plans.ts'
import { refusalAfter } from './refusals.ts'
import { fund } from './replacing.ts'
import { type Secured, secure } from './securing.ts'
import { USUAL_REPLICAS } from './shapes.ts'
import type { Verdict } from './verdict.ts'

/** A backup that lacks only these is whole. */
const NO_LOSS: readonly SkipReason[] = ['special', 'store', 'partial', 'git']
const BLOCK_BYTES = 2 ** 16
/** What a file takes in the index, on the high side: a quote should not fall short. */
const ENTRY_BYTES = 512
/** Letting versions go sends the rest to the hosts again, so it waits until this share of the drive would go. */
const WORTH_PRUNING = 1 / 3

export interface Request {
  readonly source: Source
  /** Each takes the place of what the plan has. */
  readonly changes: Partial<Terms>
  /** The drive to carry on. */
  readonly key?: string | undefined
  /** For `publish`. */
  readonly flags?: { allow_shrink?: boolean; read_all?: boolean; new_link?: boolean }
  readonly waitMs: number
  readonly isUnattended: boolean
  readonly options: NodeCallOptions
}

interface Published {
  readonly files: number
  readonly bytes: number
  readonly added: number
  readonly changed: number
  readonly added_bytes: number
  readonly skipped_count: number
  readonly skipped: readonly { readonly name: string; readonly reason: SkipReason }[]
}

/** The index, and then the blobs. */
async function sizesOf(node: Node, key: string): Promise<Size[]> {
  const index = await ownCore(node, fromHex(key))
  const blobsKey = index?.manifest && Hyperdrive.getContentKey(index.manifest, index.key)
  const cores = [index, blobsKey && (await ownCore(node, blobsKey))].flatMap((core) => core ?? [])
  const sizes = cores.map((core) => ({ key: toHex(core.key), bytes: core.byteLength, length: core.length }))
  await Promise.all(cores.map((core) => core.close()))
  return sizes
}

/** About what a dry run's changes would add to the index and to the blobs. */
function growthOf({ added, changed, added_bytes: bytes }: Published): Size[] {
  const files = added + changed
  return [
    { bytes: files * ENTRY_BYTES, length: files },
    { bytes, length: files + Math.ceil(bytes / BLOCK_BYTES) }
  ]
}

function isWhole({ skipped, skipped_count }: Published): boolean {
  return skipped.length === skipped_count && skipped.every(({ reason }) => NO_LOSS.includes(reason))
}

export class Run {
  readonly #node: Node
  readonly #plans: Plans
  readonly #request: Request
  readonly #warnings: (string | false | undefined)[] = []
  /** As it was at the start. */
  #plan: Plan | undefined
  #paid = 0

  constructor(node: Node, plans: Plans, request: Request) {
    this.#node = node
    this.#plans = plans
    this.#request = request
  }

  get warning(): string | undefined {
    return this.#warnings.filter(Boolean).join(' ') || undefined
  }

  get #terms(): Terms {
    return { durationMs: DEFAULT_DURATION_MS, ...this.#plan, ...this.#request.changes }
  }

  async quote() {
    const node = this.#node
    const { drive, found } = await this.#locate()
    this.#plan = drive ? await this.#plans.ofDrive(drive) : found && this.#inheritedPlan(found)
    const published = await this.#publish({ dry_run: true })
    const key = this.#request.flags?.new_link ? undefined : (found?.key ?? drive?.key)
    // A dry run cannot compare with a drive that this store has yet to fetch, so the deal's own size stands in.
    const held =
      key === undefined ? [] : found ? ((await dealOf(node, key))?.cores ?? []) : await sizesOf(node, key)
    const cores = found ? held : [...held, ...growthOf(published)]
    const funded = await fund(node, { ...this.#order(), key, link: '', cores, saveTerms: async () => {} })
    if (funded.refusal) throw funded.refusal
    const verdict = {
      stored: 0,
      replicas: funded.replicas,
      need: funded.need ?? null,
      ends_at: funded.endsAtMs,
      risks: [],
      cautions: []
    }
    return this.#report(key, await this.#withUnsent(published, key), funded, {
      ...verdict,
      safe_to_go_offline: false
    })
  }

  async backUp() {
    const node = this.#node
    const startMs = node.now()
    const { drive: known, found } = await this.#locate()
    const before = found ? await this.#carryOn(found) : known
    this.#plan = before && (await this.#plans.ofDrive(before))
    await originTerms(node).write([[this.#request.source.root, carriedTerms(this.#terms)]])
    const changed = await this.#publish()

    let drive = await this.#drive()
    const published = await this.#withUnsent(changed, drive.key)
    await this.#requireFiles(published, drive)
    const plan = this.#plan ?? { key: drive.key, path: this.#request.source.typed }
    let { funded, verdict } = await this.#secure(plan, drive)
    if (verdict.safe_to_go_offline && !funded.refusal && (await this.#prune(drive))) {
      drive = await this.#drive()
      ;({ funded, verdict } = await this.#secure(plan, drive))
    }
    if (verdict.safe_to_go_offline) await this.#plans.save(plan, this.#outcomeOf(published, startMs))
    if (funded.refusal) throw refusalAfter(funded.refusal, funded, verdict, node)
    return this.#report(drive.key, published, funded, verdict)
  }

  /** Keeps the last version hosted, and reads nothing of the folder. */
  async renew(plan: Plan, drive: Publication): Promise<Secured> {
    this.#plan = plan
    const { funded, verdict } = await this.#secure(plan, drive)
    if (funded.refusal) throw refusalAfter(funded.refusal, funded, verdict, this.#node)
    return { funded, verdict }
  }

  /** `backups` must not call it safe without a word of the files that were left out. */
  #outcomeOf(published: Published, startMs: number): Partial<Plan> {
    if (isWhole(published)) return { savedAtMs: startMs, backupFailure: undefined }
    const message = 'Some files were left out. Run the backup again to see which.'
    return { backupFailure: { code: 'incomplete', message, atMs: this.#node.now(), count: 1 } }
  }

  #inheritedPlan(found: Continuation): Plan | undefined {
    const terms = 'origin' in found && (found.origin.terms as Terms | undefined)
    return terms ? { ...terms, key: found.key, path: this.#request.source.typed } : undefined
  }

  async #carryOn(found: Continuation): Promise<Publication> {
    const drive = await carryOn(this.#node, found, this.#request.source)
    const plan = this.#inheritedPlan(found)
    if (plan) await this.#plans.save(plan, { ...plan, within: this.#request.changes.within })
    return drive
  }

  /** The source's own drive, or else the backup that it carries on. */
  async #locate(): Promise<{ drive?: Publication | undefined; found?: Continuation | undefined }> {
    const node = this.#node
    const { source, key, flags } = this.#request
    await requireSettledState(node)
    const drive = await presentDriveOf(node, source, true)
    if (key === undefined)
      return drive || flags?.new_link ? { drive } : { found: await findContinuation(node, source) }
    const found = await namedContinuation(node, key)
    if (!drive) return { found }
    if (found.key === drive.key) return { drive }
    const message = `${source.root} has a backup of its own, ${formatLink({ key: fromHex(drive.key) })}.`
    throw new SuretyError('invalid_command', message, { field: 'link' })
  }

  async #publish(fields = {}): Promise<Published> {
    const { source, flags } = this.#request
    const command = {
      op: 'publish',
      path: untrimmable(source.typed),
      encrypt: true,
      git: true,
      ...flags,
      ...fields
    }
    const { data, warning } = await this.#node.run(command)
    this.#warnings.push(warning)
    return data as Published
  }

  /** A run that got no deal has left its files in the store, and they are as new to the hosts as this run's. */
  async #withUnsent(published: Published, key: string | undefined): Promise<Published> {
    if (key === undefined || (await dealOf(this.#node, key))) return published
    const [, blobs] = await sizesOf(this.#node, key)
    const unwritten = this.#request.options.sim ? published.added_bytes : 0
    // As a publish counts them: without what encryption adds to each block.
    const written = blobs ? blobs.bytes - blobs.length * HEADER_BYTES.encryption : 0
    return { ...published, added_bytes: written + unwritten }
  }

  async #requireFiles({ files }: Published, { key, root }: Publication): Promise<void> {
    if (files > 0 || this.#request.flags?.allow_shrink || (await dealOf(this.#node, key))) return
    const advice = 'Nothing was paid. To back it up all the same, add --allow-shrink 1.'
    throw new SuretyError('source_shrank', `${root} has no files. Is its disk mounted? ${advice}`, {
      field: 'path'
    })
  }

  async #drive(): Promise<Publication> {
    const drive = await presentDriveOf(this.#node, this.#request.source, true)
    if (drive) return drive
    throw new SuretyError(
      'file_error',
      `${this.#request.source.typed} moved during its backup. Run it again.`
    )
  }

  #order(): Omit<Order, 'key' | 'link' | 'cores' | 'saveTerms'> {
    const { source, changes, isUnattended, options } = this.#request
    // A cron line repeats its duration each time, which asks for nothing new.
    const isLonger = (changes.durationMs ?? 0) > (this.#plan?.durationMs ?? 0)
    const asked = { ...changes, durationMs: isLonger ? changes.durationMs : undefined }
    return { path: source.typed, terms: this.#terms, asked, paid: this.#paid, isUnattended, options }
  }

  /** The cost is that of the whole run so far. */
  async #secure(plan: Pick<Plan, 'key' | 'path'>, { key, length }: Publication): Promise<Secured> {
    const { source, changes, waitMs } = this.#request
    const order = {
      ...this.#order(),
      key,
      link: formatLink({ key: fromHex(key), version: length ? { fork: 0, length } : undefined }),
      cores: await sizesOf(this.#node, key),
      saveTerms: () => this.#plans.save(plan, { ...changes, path: source.typed })
    }
    const { funded, verdict } = await secure(this.#node, order, waitMs)
    this.#paid += funded.cost
    this.#warnings.push(funded.warning)
    if (!funded.refusal && !this.#request.isUnattended)
      await this.#plans.save(plan, { renewalFailure: undefined })
    return { funded: { ...funded, cost: this.#paid, warning: undefined }, verdict }
  }

  /** Whether the drive may have been replaced. */
  async #prune(drive: Publication): Promise<boolean> {
    const node = this.#node
    const { keepMs } = this.#terms
    if (keepMs === undefined) return false
    const { source, waitMs } = this.#request
    const command = { op: 'prune', path: untrimmable(source.typed), encrypt: true, wait: waitMs / SECOND_MS }
    const keep = keepMs / SECOND_MS
    const worth = WORTH_PRUNING * (await sizesOf(node, drive.key)).reduce((sum, core) => sum + core.bytes, 0)
    const { data } = await node.run({ ...command, keep, dry_run: true })
    const isWorthIt = (data as { freed_bytes: number }).freed_bytes >= worth
    const isHalfDone = (await publicationsOf(node)).some(
      ({ replacedBy, pruned }) => replacedBy === drive.key && pruned === 'copied'
    )
    if (!isWorthIt && !isHalfDone) return false
    // The backup is safe whether or not old versions can go.
    const { warning } = await node.run(isWorthIt ? { ...command, keep } : command).catch((error) => {
      if (node.isClosing) throw error
      return { warning: `Old versions were not let go. ${messageOf(error)}` }
    })
    this.#warnings.push(warning)
    return true
  }

  #report(key: string | undefined, published: Published, funded: Funded, verdict: Verdict) {
    const terms = this.#terms
    const { files, bytes, added_bytes, skipped_count, skipped } = published
    const isFew = terms.replicas === undefined && !terms.hosts?.length && funded.replicas < USUAL_REPLICAS
    this.#warnings.push(
      funded.warning,
      verdict.cautions.find(({ code }) => code === 'shared_address')?.text,
      isFew &&
        `It has only ${counted(funded.replicas, 'host')}. A later run takes up to ${USUAL_REPLICAS}, once more offer.`,
      terms.durationMs < DAY_MS &&
        `Its hosts are paid only ${exactSpan(terms.durationMs)} ahead. To keep it for six months, say --duration 180d.`
    )
    return {
      link: key === undefined ? null : linkWithSecret(this.#node, key),
      path: this.#request.source.typed,
      hosting_id: funded.dealId === undefined ? null : String(funded.dealId),
      cost: funded.cost,
      files,
      bytes,
      added_bytes,
      complete: isWhole(published),
      skipped_count,
      skipped,
      ...verdict,
      every_ms: terms.everyMs ?? null,
      renew: renews(terms)
    }
  }
}
