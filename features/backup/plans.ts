// What this store remembers of each backup: the terms that it was last given, and how its last runs went.
import type { Address } from '../../contract/kernel/address.ts'
import { DAY_MS } from '../../contract/kernel/words.ts'
import { KeyedQueue, type Node } from '../../protocol/index.ts'
import { type Publication, publicationsOf } from '../drives/own.ts'

export const DEFAULT_DURATION_MS = 30 * DAY_MS

export interface Terms {
  readonly durationMs: number
  readonly replicas?: number | undefined
  /** Zero asks for mirrors. Left unsaid, as in the deal before, and at first a vault if enough hosts offer. */
  readonly need?: number | undefined
  /** Empty for any. Left unsaid, as in the deal before. */
  readonly hosts?: readonly Address[] | undefined
  readonly regions?: readonly string[] | undefined
  readonly price?: number | undefined
  readonly maxCost?: number | undefined
  readonly keepMs?: number | undefined
  readonly everyMs?: number | undefined
  /** Left unsaid, a backup that repeats also renews. */
  readonly renews?: boolean | undefined
  /** The folders that its path must lie in, wherever its symlinks come to lead. */
  readonly within?: readonly string[] | undefined
}

/** What a running node does by itself. */
export type Task = 'backup' | 'renewal'

export interface Failure {
  readonly code: string
  readonly message: string
  readonly atMs: number
  /** In a row. */
  readonly count: number
}

export interface Plan extends Terms, Partial<Record<`${Task}Failure`, Failure | undefined>> {
  /** Of its first drive, from which `replacedBy` leads to the present one. */
  readonly key: string
  /** Absolute, with its symlinks as they were typed. */
  readonly path: string
  /** When the last run that ended safe and whole began. */
  readonly savedAtMs?: number | undefined
}

export function renews(terms: Terms): boolean {
  return terms.renews ?? terms.everyMs !== undefined
}

/** Those that hold on a later machine too. */
export function carriedTerms(terms: Terms): Terms {
  const { durationMs, replicas, need, hosts, regions, price, maxCost, keepMs, everyMs, renews } = terms
  return { durationMs, replicas, need, hosts, regions, price, maxCost, keepMs, everyMs, renews }
}

export function presentDrive(drives: readonly Publication[], firstKey: string): Publication | undefined {
  const drive = drives.find(({ key }) => key === firstKey)
  return drive?.replacedBy ? presentDrive(drives, drive.replacedBy) : drive
}

export class Plans {
  readonly #node: Node
  readonly #plans = new Map<string, Plan>()
  readonly #writes = new KeyedQueue<string>()

  static async load(node: Node): Promise<Plans> {
    const plans = new Plans(node)
    for await (const [key, plan] of plans.#rows.scan()) plans.#plans.set(key, plan)
    return plans
  }

  private constructor(node: Node) {
    this.#node = node
  }

  get all(): Plan[] {
    return [...this.#plans.values()]
  }

  get(key: string): Plan | undefined {
    return this.#plans.get(key)
  }

  async ofDrive(drive: Publication): Promise<Plan | undefined> {
    const drives = await publicationsOf(this.#node)
    return this.all.find(({ key }) => presentDrive(drives, key)?.key === drive.key)
  }

  /** Changes only the fields that are given, since a long run and a command to stop may overlap. */
  save({ key, path }: Pick<Plan, 'key' | 'path'>, change: Partial<Plan>): Promise<void> {
    const plan = { key, path, durationMs: DEFAULT_DURATION_MS, ...this.#plans.get(key), ...change }
    this.#plans.set(key, plan)
    return this.#writes.run(key, () => this.#rows.write([[key, plan]], { durable: true }))
  }

  get #rows() {
    return this.#node.local<Plan>('backup_plans')
  }
}
