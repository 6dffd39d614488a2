// The backups that the page has started. The node keeps track of them, since they outlast a tab.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { feeOf } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Node, resultLine } from '../../protocol/index.ts'
import { absolutePath } from '../commands/files.ts'
import type { AllowedFolders } from './folders.ts'
import type { BackupRun } from './messages.ts'
import { runConfined } from './private-ops.ts'

/** A quote rests on an estimate of the size. */
const QUOTE_TOLERANCE = 1.01

export class BackupRuns {
  readonly #node: Node
  readonly #folders: AllowedFolders
  readonly #byPath = new Map<string, BackupRun>()

  constructor(node: Node, folders: AllowedFolders) {
    this.#node = node
    this.#folders = folders
  }

  /** The latest for each folder. */
  get all(): BackupRun[] {
    return [...this.#byPath.values()]
  }

  /** Returns as soon as it has begun. */
  async start(typed: string, terms: object, quotedCost: number): Promise<BackupRun> {
    const node = this.#node
    await this.#folders.resolve(typed)
    const path = absolutePath(typed)
    if (this.#byPath.get(path)?.result === null)
      throw new SuretyError('busy', `${path} is being backed up already.`)
    const run: BackupRun = { path, result: null }
    this.#byPath.set(path, run)
    const options = { beforeSigning: this.#payingAtMost(quotedCost) }
    void resultLine(() => runConfined(node, this.#folders, { ...terms, op: 'backup', path }, options)).then(
      (result) => this.#byPath.set(path, { path, result, ended_at: node.now() })
    )
    return run
  }

  /** Not `max_cost`, which a backup remembers: a quote of nothing would stop its renewals. */
  #payingAtMost(quotedCost: number) {
    let cost = 0
    return async (spend: number) => {
      const fee = await this.#node.view(async (ctx) => feeOf(await subnetOf(ctx), ctx.caller))
      cost += Math.max(0, spend - fee)
      if (cost <= quotedCost * QUOTE_TOLERANCE) return
      const what = `It now costs ${this.#node.money(cost)}, and the quote was ${this.#node.money(quotedCost)}.`
      throw new SuretyError('over_max_cost', `${what} Nothing more was paid. Try again for a new quote.`)
    }
  }
}
