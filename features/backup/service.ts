// Runs backups, one at a time on each folder, whether a command or the schedule asks for them.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { isPhraseKnown, KeyedQueue, type Node } from '../../protocol/index.ts'
import { absolutePath } from '../commands/files.ts'
import { programName } from '../commands/program-name.ts'
import { publicationsOf } from '../drives/own.ts'
import { type Plan, type Plans, presentDrive, renews, type Task } from './plans.ts'
import type { Request } from './run.ts'
import { Schedule } from './schedule.ts'

const phraseAdvice = () =>
  `Write down your recovery phrase now, and keep it away from this machine: without it, the backup is lost with the machine. "${programName()} tx get_keys" shows it.`

export class Backups {
  readonly #node: Node
  readonly #plans: Plans
  readonly #schedule: Schedule
  readonly #byRoot = new KeyedQueue<string>()

  constructor(node: Node, plans: Plans, { isScheduling }: { isScheduling: boolean }) {
    this.#node = node
    this.#plans = plans
    this.#schedule = new Schedule(node, plans, (task, plan) => this.#perform(task, plan))
    if (isScheduling) this.#schedule.start()
  }

  async run(request: Request) {
    const { Run } = await import('./run.ts')
    const run = new Run(this.#node, this.#plans, request)
    if (request.options.sim) return { data: await run.quote(), warning: run.warning }
    const data = await this.#byRoot
      .run(request.source.root, () => run.backUp())
      .finally(() => this.#schedule.review())
    const risks = data.risks.map(({ text }) => text)
    const warnings = [
      risks.length > 0 && 'It is not safe.',
      ...risks,
      run.warning,
      !(await isPhraseKnown(this.#node)) && phraseAdvice()
    ]
    return { data, warning: warnings.filter(Boolean).join(' ') || undefined }
  }

  async list(within: readonly string[] | undefined) {
    const { listBackups } = await import('./listing.ts')
    return listBackups(this.#node, this.#plans, this.#schedule, within)
  }

  /** The folder need not exist any more. */
  async stop(typed: string, within: readonly string[] | undefined) {
    const { sourceAt } = await import('./source.ts')
    const drives = await publicationsOf(this.#node)
    const { root } = await sourceAt(typed, within)
    const isNamed = ({ key, path }: Plan) =>
      path === absolutePath(typed) || presentDrive(drives, key)?.root === root
    const plans = this.#plans.all.filter(isNamed)
    if (plans.length === 0)
      throw new SuretyError('not_found', `This store has no backup of ${root}.`, { field: 'path' })
    const stopped = plans.some((plan) => plan.everyMs !== undefined || renews(plan))
    const idle = {
      everyMs: undefined,
      renews: undefined,
      backupFailure: undefined,
      renewalFailure: undefined
    }
    for (const plan of plans) await this.#plans.save(plan, idle)
    this.#schedule.review()
    return { path: root, stopped }
  }

  async close(): Promise<void> {
    await Promise.all([this.#byRoot.settled(), this.#schedule.settled()])
  }

  async #perform(task: Task, { key }: Plan): Promise<number | undefined> {
    const node = this.#node
    const { renewBackup, repeatBackup } = await import('./unattended.ts')
    return this.#byRoot.run(presentDrive(await publicationsOf(node), key)?.root ?? key, async () => {
      // A command may have done it, or stopped it, while this waited.
      const plan = this.#plans.get(key)
      const dueMs = plan && this.#schedule.dueTime(plan, task)
      if (!plan || dueMs === undefined || dueMs > node.now()) return undefined
      return (task === 'backup' ? repeatBackup : renewBackup)(node, this.#plans, plan)
    })
  }
}
