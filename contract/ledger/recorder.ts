import type { Address } from '../kernel/address.ts'
import { type ClockRow, clockRows } from '../kernel/clock.ts'
import type { Context, StoredEvent, WriterChange } from '../kernel/context.ts'
import { accountOf, accounts } from './accounts.ts'
import {
  type Change,
  eventJournal,
  type JournalLengths,
  journalLengths,
  MILESTONE_NONCES,
  milestones,
  type Receipt,
  receipts,
  type Verdict
} from './receipts.ts'
import { ledgerRules } from './rules.ts'

/** Gathers one batch's receipts and events, and writes them together. */
export class Recorder {
  readonly writers: WriterChange[] = []
  readonly #before: JournalLengths
  readonly #receipts: Receipt[] = []
  readonly #events: StoredEvent[] = []

  constructor(before: JournalLengths) {
    this.#before = before
  }

  /** Records a transaction, and uses up its nonce. */
  async transaction(
    ctx: Context,
    { sender, nonce, mark }: { sender: Address; nonce: number; mark: string },
    op: string,
    verdict: Verdict
  ): Promise<void> {
    const number = this.#nextNumber()
    const account = await accountOf(ctx, sender)
    accounts.put(ctx, sender, { ...account, nonce: nonce + 1, latest: number, latestSent: number })
    if (nonce % MILESTONE_NONCES === MILESTONE_NONCES - 1) milestones.put(ctx, [sender, nonce], number)

    const changes: Change[] = [[sender, ctx.effects.moves.get(sender) ?? 0, account.latest]]
    ctx.effects.moves.delete(sender)
    if (ctx.effects.moves.size > 0) changes.push(...(await this.#link(ctx, number)))
    this.#receipts.push({
      op,
      time: ctx.clock.nowMs,
      verdict,
      changes,
      sent: [nonce, mark, account.latestSent]
    })
    this.#keep(ctx)
  }

  /** Records what the contract did by itself. It needs a receipt only if money moved. */
  async automatic(ctx: Context, op: string): Promise<void> {
    if (ctx.effects.moves.size > 0) {
      const changes = await this.#link(ctx, this.#nextNumber())
      this.#receipts.push({ op, time: ctx.clock.nowMs, verdict: { data: {} }, changes })
    }
    this.#keep(ctx)
  }

  /** Ends the batch, whose clock stands at `clockRow`. */
  async write(ctx: Pick<Context, 'state' | 'rules'>, clockRow: ClockRow): Promise<void> {
    const { packsJournals: isPacked } = ledgerRules(ctx.rules)
    receipts.append(ctx, this.#before.receipts, this.#receipts, { isPacked })
    eventJournal.append(ctx, this.#before.events, this.#events, { isPacked })
    const lengths = {
      receipts: this.#before.receipts + this.#receipts.length,
      events: this.#before.events + this.#events.length
    }

    if (isPacked) {
      clockRows.put(ctx, 'quorum', { ...clockRow, journals: [lengths.receipts, lengths.events] })
      if (await journalLengths.get(ctx, 'lengths')) journalLengths.delete(ctx, 'lengths')
    } else if (this.#receipts.length + this.#events.length > 0) journalLengths.put(ctx, 'lengths', lengths)
  }

  #nextNumber(): number {
    return this.#before.receipts + this.#receipts.length + 1
  }

  async #link(ctx: Context, number: number): Promise<Change[]> {
    const changes: Change[] = []
    for (const [address, amount] of ctx.effects.moves) {
      const account = await accountOf(ctx, address)
      accounts.put(ctx, address, { ...account, latest: number })
      changes.push([address, amount, account.latest])
    }
    return changes
  }

  #keep({ effects }: Context): void {
    this.#events.push(...effects.events)
    this.writers.push(...effects.writers)
  }
}
