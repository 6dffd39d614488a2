// An indexer's walk through the MSB's log. It keeps nothing on disk: after a restart it goes on from the contract's cursor.
import { allTreasuries, booksOf } from '../../contract/backing/books.ts'
import { msbAddressOf } from '../../contract/backing/msb.ts'
import { nonceTagOf } from '../../contract/backing/payments.ts'
import { msbReport } from '../../contract/backing/report-op.ts'
import { MAX_REPORTED_TRANSFERS, type Report, reports, textOf } from '../../contract/backing/reports.ts'
import type { Confirmed } from '../../contract/backing/settlement.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Member, send } from './member.ts'
import { MAX_SPAN, type MsbClient } from './msb-client.ts'

/** An idle subnet moves its cursor only this rarely. It is the most that a restart has to read again. */
const IDLE_POSITIONS = 20 * MAX_SPAN
const SPANS_A_STEP = 20
/** A node that was wrong may have been put right, so what the indexers differ on is read again this often. */
const REREAD_MS = 5 * SECOND_MS

async function readState(ctx: QueryContext) {
  const { active, cursor } = await booksOf(ctx)
  const { indexers } = await subnetOf(ctx)
  const all = await Promise.all(indexers.map(({ address }) => reports.get(ctx, address)))
  const current = all.flatMap((report) => (report?.active === active ? report : []))
  const unsettled = current.flatMap(({ transfers }) => transfers).filter(({ position }) => position >= cursor)
  return {
    active,
    cursor,
    own: await reports.get(ctx, ctx.caller),
    treasuries: (await allTreasuries(ctx)).map(({ key }) => key.address),
    /** The earliest transfer that some indexer has reported, and no majority yet. */
    firstUnsettled: Math.min(...unsettled.map(({ position }) => position))
  }
}

type State = Awaited<ReturnType<typeof readState>>

export class Reporter {
  readonly #node: Member
  readonly #msb: MsbClient
  /** `#transfers` are all that concern the subnet from `#readFrom` up to `#readTo`, while `#active` is active. */
  #active = -1
  #readFrom = 0
  #readTo = 0
  #transfers: Confirmed[] = []
  #rereadAtMs = 0

  constructor(node: Member, msb: MsbClient) {
    this.#node = node
    this.#msb = msb
  }

  /** True if there is more to read at once. */
  async step(): Promise<boolean> {
    // In this order, so that whatever was executed under an earlier txv is reported along with the new one,
    // and so that the fee is no older than any transfer.
    const txv = await this.#msb.txv()
    const length = await this.#msb.confirmedLength()
    const fee = await this.#msb.fee()
    const state = await this.#node.view(readState)
    this.#align(state, length)
    const hasMore = await this.#read(state, length)

    const report = { active: state.active, readTo: this.#readTo, transfers: this.#transfers, txv, fee }
    if (isNews(report, state, hasMore)) {
      const { readTo: read_to, ...rest } = report
      await send(this.#node, msbReport, { ...rest, read_from: this.#readFrom, read_to })
    }
    return hasMore
  }

  #align({ active, cursor, firstUnsettled }: State, length: number): void {
    const nowMs = this.#node.now()
    const isInDoubt = firstUnsettled < this.#readTo
    const isStale =
      active !== this.#active || length < this.#readTo || (isInDoubt && nowMs >= this.#rereadAtMs)
    if (isStale || !isInDoubt) this.#rereadAtMs = nowMs + REREAD_MS

    this.#active = active
    this.#readFrom = active === 0 ? 0 : cursor
    this.#readTo = active === 0 ? length : isStale ? cursor : Math.max(cursor, this.#readTo)
    this.#transfers = isStale ? [] : this.#transfers.filter(({ position }) => position >= cursor)
  }

  async #read({ treasuries }: State, length: number): Promise<boolean> {
    const msb = this.#msb
    const ours = new Map(treasuries.map((address) => [msbAddressOf(msb.network, address), address]))
    const tag = nonceTagOf(this.#node.subnet)

    for (let spans = 0; this.#readTo < length; spans++) {
      if (spans === SPANS_A_STEP) return true
      if (this.#transfers.length === MAX_REPORTED_TRANSFERS) return false
      const end = Math.min(length, this.#readTo + MAX_SPAN)
      const found = (await msb.transfersIn(this.#readTo, end))
        .filter(({ from, to, nonce }) => ours.has(from) || ours.has(to) || nonce.startsWith(tag))
        .map(({ position, hash, from, to, amount }) => ({
          position,
          hash,
          from: msb.account(from),
          to: ours.get(to),
          amount
        }))
      const all = [...this.#transfers, ...found]
      this.#transfers = all.slice(0, MAX_REPORTED_TRANSFERS)
      this.#readTo = all[MAX_REPORTED_TRANSFERS]?.position ?? end
    }
    return false
  }
}

/** Whether it differs from this indexer's last report in a way that the contract would act on. */
function isNews(report: Report, { own, cursor, firstUnsettled }: State, hasMore: boolean): boolean {
  if (own?.txv !== report.txv || own.fee !== report.fee || own.active !== report.active) return true
  const said = own.transfers.filter(({ position }) => position >= cursor && position < report.readTo)
  const saidTo = Math.max(own.readTo, cursor)
  return (
    said.map(textOf).join() !== report.transfers.map(textOf).join() ||
    (saidTo <= firstUnsettled && firstUnsettled < report.readTo) ||
    report.readTo - saidTo >= IDLE_POSITIONS ||
    (!hasMore && own.readTo > report.readTo)
  )
}
