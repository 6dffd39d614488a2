// Runs backups and renewals when they are due, and tells of each one that fails.
import { HOUR_MS, MINUTE_MS, relative, SECOND_MS } from '../../contract/kernel/words.ts'
import { failureLine, type Loop, type Node } from '../../protocol/index.ts'
import { type Failure, type Plan, type Plans, renews, type Task } from './plans.ts'

const TASKS: readonly Task[] = ['backup', 'renewal']
/** The wait after a failure doubles. */
const RETRY_MS = { first: MINUTE_MS, last: HOUR_MS }

/** Throws if the task fails. A renewal gives the time of the next. */
export type Perform = (task: Task, plan: Plan) => Promise<number | undefined>

function retryTime(plan: Plan, task: Task, { atMs, count }: Failure): number {
  const usualMs = task === 'backup' ? (plan.everyMs ?? RETRY_MS.last) : plan.durationMs / 20
  const waitMs = Math.min(RETRY_MS.first * 2 ** (count - 1), RETRY_MS.last, usualMs)
  return atMs + Math.max(waitMs, SECOND_MS)
}

function noticeOf({ path, savedAtMs }: Plan, task: Task, { code, message }: Failure, nowMs: number) {
  const what = task === 'backup' ? `The backup of ${path} failed.` : `The backup of ${path} was not renewed.`
  const last = task === 'backup' && savedAtMs ? ` The last whole one was ${relative(savedAtMs, nowMs)}.` : ''
  return { type: 'backup_failed', path, task, code, text: `${what}${last} ${message}` }
}

export class Schedule {
  readonly #node: Node
  readonly #plans: Plans
  readonly #perform: Perform
  /** By plan. One that is missing is looked at now. */
  readonly #renewalTimes = new Map<string, number>()
  /** By plan. */
  readonly #running = new Map<string, Promise<void>>()
  #loop: Loop | undefined

  constructor(node: Node, plans: Plans, perform: Perform) {
    this.#node = node
    this.#plans = plans
    this.#perform = perform
  }

  start(): void {
    this.#loop = this.#node.loop('backups', async () => this.#startDue())
    for (const plan of this.#plans.all) this.#showFailures(plan)
  }

  /** A command has changed some plan or its deal. */
  review(): void {
    this.#renewalTimes.clear()
    for (const plan of this.#plans.all) this.#showFailures(plan)
    this.#loop?.wake()
  }

  /** Undefined if the node does not do that by itself. */
  dueTime(plan: Plan, task: Task): number | undefined {
    const { everyMs, savedAtMs = 0 } = plan
    if (task === 'backup' ? everyMs === undefined : !renews(plan)) return undefined
    const failure = plan[`${task}Failure`]
    // A clock that was set back must not hold a backup up until it has caught up.
    const nowMs = this.#node.now()
    if (failure) return failure.atMs > nowMs ? nowMs : retryTime(plan, task, failure)
    if (task === 'renewal') return this.#renewalTimes.get(plan.key) ?? 0
    return savedAtMs > nowMs ? nowMs : savedAtMs + (everyMs ?? 0)
  }

  async settled(): Promise<void> {
    await Promise.all(this.#running.values())
  }

  #startDue(): number | undefined {
    let nextMs = Number.POSITIVE_INFINITY
    for (const plan of this.#plans.all) {
      if (this.#running.has(plan.key)) continue
      // The longest overdue goes first, so that a backup which always fails cannot keep its renewal waiting.
      const [first] = TASKS.map((task) => ({
        task,
        dueMs: this.dueTime(plan, task) ?? Number.POSITIVE_INFINITY
      })).sort((a, b) => (a.dueMs < b.dueMs ? -1 : 1))
      if (first && first.dueMs <= this.#node.now()) this.#start(plan, first.task)
      else nextMs = Math.min(nextMs, first?.dueMs ?? nextMs)
    }
    return Number.isFinite(nextMs) ? nextMs : undefined
  }

  #start(plan: Plan, task: Task): void {
    const running = this.#attempt(plan, task)
      .catch((error) => {
        if (!this.#node.isClosing) this.#node.log.warn(`backups: ${failureLine(error).message}`)
      })
      .finally(() => {
        this.#running.delete(plan.key)
        this.#loop?.wake()
      })
    this.#running.set(plan.key, running)
  }

  async #attempt(plan: Plan, task: Task): Promise<void> {
    const node = this.#node
    const field = `${task}Failure` as const
    try {
      const nextMs = await this.#perform(task, plan)
      // Somebody may cancel the deal meanwhile.
      if (nextMs !== undefined) this.#renewalTimes.set(plan.key, Math.min(nextMs, node.now() + HOUR_MS))
      if (plan[field]) await this.#plans.save(plan, { [field]: undefined })
    } catch (error) {
      if (node.isClosing) return
      const { code, message } = failureLine(error)
      const failure = { code, message, atMs: node.now(), count: (plan[field]?.count ?? 0) + 1 }
      node.notify(noticeOf(plan, task, failure, node.now()))
      await this.#plans.save(plan, { [field]: failure })
    }
    this.#showFailures(this.#plans.get(plan.key) ?? plan)
  }

  /** To whoever listens later, also after a restart. */
  #showFailures(plan: Plan): void {
    const notices = TASKS.flatMap((task) => {
      const failure = plan[`${task}Failure`]
      return failure ? [noticeOf(plan, task, failure, this.#node.now())] : []
    })
    this.#node.setStandingNotices(`backup ${plan.key}`, notices)
  }
}
