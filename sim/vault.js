// A vault of 2 of 3 that grows through a seed's faults. Afterwards its sponsor and two of its hosts go, and it must
// be restored from a shard that an encoder has rebuilt: one that may have been seated long after the vault was made.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { publisher } from '../dist/features/publisher/index.js'
import { sponsor } from '../dist/features/sponsor/index.js'
import { contentsOf } from './sponsor.js'
import { TIMEOUT_MS } from './support.js'
import { checksOf } from './waits.js'

const [OWNER, SPARE, READER] = ['vault owner', 'spare host', 'vault reader']
const HOSTS = ['shard host 0', 'shard host 1', 'shard host 2']
/** Faults cut these hosts off like anybody else, which must not cost them their slots. */
const TERMS = {
  replicas: 3,
  need: 2,
  duration: '200d',
  price: 1,
  collateral: 5000,
  max_misses: 1000,
  samples: 3
}

export class Vault {
  /** As in `Sponsor`. */
  restores = []
  #cluster
  #random
  #source
  #link
  #deal
  #reader

  constructor(cluster, random) {
    this.#cluster = cluster
    this.#random = random
    this.#source = cluster.folderOf('vault documents')
  }

  async start() {
    const hosts = []
    for (const name of [...HOSTS, SPARE]) hosts.push(await this.#cluster.start(name, { hostStallTimeout: 6 }))
    return [await this.#cluster.start(OWNER, { features: [sponsor, publisher] }), ...hosts]
  }

  async create() {
    await this.#run(OWNER, { op: 'sync' })
    await this.publish()
    const hosts = [...HOSTS, SPARE].map((name) => this.#cluster.machines.get(name).address)
    const { data } = await this.#run(OWNER, {
      op: 'hosting_create',
      link: this.#link,
      ...TERMS,
      hosts,
      follow: true
    })
    this.#deal = { hosting_id: data.hosting_id }
    for (const name of HOSTS) await this.#run(name, { op: 'hosting_stake', ...this.#deal })
    await this.#expect('the vault was safe', (deal) => deal.safe_to_go_offline)
  }

  async publish() {
    const random = this.#random
    mkdirSync(this.#source, { recursive: true })
    writeFileSync(
      join(this.#source, `file ${random.integer(1, 4)}`),
      Buffer.alloc(random.integer(1, 300_000), random.bytes())
    )
    this.#link = (await this.#run(OWNER, { op: 'publish', path: this.#source, encrypt: true })).data.link
  }

  async loseAndRestore() {
    const cluster = this.#cluster
    await this.#expect('every host had the last version', ({ risks, slots, version }) => {
      return risks.every(({ code }) => code !== 'unpinned') && slots.every((slot) => slot.version === version)
    })
    await this.#run(HOSTS[0], { op: 'hosting_leave', ...this.#deal })
    // No encoder supplies a shard while its host is being challenged on it.
    const { address } = cluster.machines.get(HOSTS[0])
    await cluster.expect(
      'the leaver had answered',
      async () => (await checksOf(cluster.foremost, address)).length === 0
    )
    for (const name of [OWNER, HOSTS[0]]) await cluster.retire(name)
    await this.#run(SPARE, { op: 'hosting_stake', ...this.#deal })
    await cluster.retire(HOSTS[1])

    cluster.network.confine(READER, HOSTS[2], SPARE)
    this.#reader = await cluster.openOutsider(READER, [publisher])
    const path = cluster.folderOf('vault restore')
    const outcome = await this.#reader.run({ op: 'restore', link: this.#link, path }).then(
      () => ({ restored: contentsOf(path) }),
      (error) => ({ error: error.message })
    )
    this.restores.push({
      deal: this.#deal.hosting_id,
      when: 'a repair',
      published: contentsOf(this.#source),
      ...outcome
    })
  }

  async close() {
    await this.#reader?.close()
  }

  #run(name, command) {
    return this.#cluster.machines.get(name).node.run(command, { timeoutMs: TIMEOUT_MS })
  }

  #expect(what, holds) {
    return this.#cluster.expect(what, async () =>
      holds((await this.#run(OWNER, { op: 'hosting_get', ...this.#deal })).data)
    )
  }
}
