// A person's machine with the real publisher and sponsor, and a stranger who tests each promise that it makes.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { publisher } from '../dist/features/publisher/index.js'
import { sponsor } from '../dist/features/sponsor/index.js'
import { HOST, SPONSOR } from './schedule.js'
import { eventually, TIMEOUT_MS } from './support.js'

const STRANGER = 'stranger'
const FILES = 6
/** A deal whose host is cut off or deaf never becomes safe, so this is no deadline. */
const SETTLE_MS = 3000
/** What a file system's snapshot would bring back of its drives. */
const DRIVE_PARTS = ['data/db', 'local']

export function contentsOf(folder) {
  const names = readdirSync(folder).sort()
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name), 'hex')]))
}

export class Sponsor {
  /** One for each time that a deal said it was safe: `{ deal, when, published }`, and `restored` or `error`. */
  restores = []
  #cluster
  #random
  #source
  #stranger
  #link
  #published

  constructor(cluster, random) {
    this.#cluster = cluster
    this.#random = random
    this.#source = cluster.folderOf('documents')
  }

  async start(settings) {
    const cluster = this.#cluster
    cluster.network.confine(STRANGER, HOST)
    this.#stranger = await cluster.openOutsider(STRANGER, [publisher])
    return cluster.start(SPONSOR, { ...settings, features: [sponsor, publisher] })
  }

  get #machine() {
    return this.#cluster.machines.get(SPONSOR)
  }

  /** Changes a file and publishes. A link that is new gets a deal, which follows it. */
  async publish() {
    const random = this.#random
    mkdirSync(this.#source, { recursive: true })
    const file = join(this.#source, `file ${random.integer(1, FILES)}`)
    writeFileSync(file, Buffer.alloc(random.integer(1, 70_000), random.bytes()))
    const encrypt = this.#link ? undefined : random.oneIn(2)
    const { data } = await this.#machine.node.run({ op: 'publish', path: this.#source, encrypt })
    this.#published = contentsOf(this.#source)
    if (data.link === this.#link) return

    this.#link = data.link
    const hosts = [this.#cluster.machines.get(HOST).address]
    const terms = { duration: '200d', price: 1, collateral: 50, replicas: 1, samples: 3, hosts, follow: true }
    await this.#machine.node.run(
      { op: 'hosting_create', link: data.link, ...terms },
      { timeoutMs: TIMEOUT_MS }
    )
  }

  async safeDeals() {
    const { data } = await this.#machine.node.run({ op: 'my_hostings' })
    return data.items.filter((deal) => deal.safe_to_go_offline)
  }

  /** Gives the deal a moment to become safe, and says whether it has. */
  async settle(timeoutMs = SETTLE_MS) {
    return Boolean(await eventually(async () => (await this.safeDeals()).length > 0, timeoutMs))
  }

  /** Has the stranger, who can reach nobody but the host, restore each deal that says it is safe. */
  async testPromises(when) {
    for (const { hosting_id: deal, link } of await this.safeDeals()) {
      const path = this.#cluster.folderOf(`restore ${this.restores.length}`)
      const [, secret] = this.#link.split('#')
      // The link that people pass on names no version.
      const latest = link.replace(/\d+\.\d+\./, '') + (secret ? `#${secret}` : '')
      const outcome = await this.#stranger.run({ op: 'restore', link: latest, path }).then(
        () => ({ restored: contentsOf(path) }),
        (error) => ({ error: error.message })
      )
      this.restores.push({ deal, when, published: this.#published, ...outcome })
    }
  }

  /** Its drives go back to before a version that the host has, and it publishes from there. */
  async rollBack() {
    const cluster = this.#cluster
    const [store, copy] = [cluster.folderOf(SPONSOR), cluster.folderOf('snapshot')]
    const restartWith = async (from, to) => {
      await cluster.stop(SPONSOR)
      for (const part of DRIVE_PARTS) {
        rmSync(join(to, part), { recursive: true, force: true })
        cpSync(join(from, part), join(to, part), { recursive: true })
      }
      await cluster.start(SPONSOR)
    }
    await restartWith(store, copy)
    await this.publish()
    if (!(await this.settle())) return
    await restartWith(copy, store)
    await this.publish()
  }

  async close() {
    await this.#stranger?.close()
  }
}
