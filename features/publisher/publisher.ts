// Runs publishes and restores, one at a time on each path, and ends them when the node closes.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, KeyedQueue, messageOf, type Node, type Outcome } from '../../protocol/index.ts'
import { isSystemError, refuseStore, resolvePath, worded } from './disk.ts'
import { interrupted, Job } from './job.ts'
import { Publications } from './publications.ts'
import { requireRoom } from './room.ts'

type Report<Data> = { data: Data; warnings: (string | false | undefined)[] }

export class Publisher {
  readonly publications: Publications
  readonly #node: Node
  readonly #serving: Promise<void>
  readonly #byPath = new KeyedQueue<string>()
  readonly #jobs = new Set<Job>()

  constructor(node: Node) {
    this.#node = node
    this.publications = new Publications(node)
    this.#serving = this.publications.serveAll().catch((error) => {
      if (!node.isClosing) node.log.error(`Published drives are not being served: ${messageOf(error)}`)
    })
  }

  /** Runs `work` once every earlier job on the same path has ended. */
  async run<Data>(
    typedPath: string,
    work: (job: Job, path: string) => Promise<Report<Data>>
  ): Promise<Outcome<Data>> {
    return this.withJob(async (job) => {
      const path = await resolvePath(typedPath)
      refuseStore(path)
      const { data, warnings } = await this.#byPath.run(path, () => work(job, path))
      const warning = [...warnings, ...job.warnings, job.warning].filter(Boolean).join(' ')
      return { status: 'final', data, ...(warning && { warning }) }
    })
  }

  async withJob<Result>(work: (job: Job) => Promise<Result>): Promise<Result> {
    const job = new Job(this.#node)
    this.#jobs.add(job)
    try {
      return await work(job)
    } catch (error) {
      if (this.#node.isClosing) throw interrupted()
      // On a full disk RocksDB names no cause, and a block that cannot be stored seems not to have come.
      if (errorCode(error) === 'unavailable') await requireRoom(this.#node)
      else if (!(error instanceof SuretyError || isSystemError(error)))
        await requireRoom(this.#node, { advice: 'run the command again after a restart of the node' })
      throw worded(error, 'Put that right, and run the command again.')
    } finally {
      job.end()
      this.#jobs.delete(job)
    }
  }

  async close(): Promise<void> {
    const interrupting = [...this.#jobs].map((job) => job.onInterrupt?.())
    await Promise.allSettled([this.#serving, ...interrupting, this.#byPath.settled()])
  }
}
