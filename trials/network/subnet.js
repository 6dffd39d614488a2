// The built program on the sites of a small internet, and the things that its users do there.
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFailed, onTestFinished } from 'vitest'
import { PROGRAM, Program } from '../../harness/program.js'
import { until } from '../../harness/until.js'
import { Internet } from './internet.js'

/** A file of this size is one block. Larger ones are cut at random, so their challenges vary in size. */
export const BLOCK_BYTES = 65_536

const CREDITS = 10_000_000
const SLOW_STEP_MS = 300_000
const ROUTINE = /Final up to|seen before/

export class Subnet {
  indexers = []
  #programs = []
  #startMs = Date.now()

  /** An internet with `surety dht` on it, at a site of the kind given. */
  static async create({ dht = {}, dhtFlags = [] } = {}) {
    const subnet = new Subnet()
    onTestFailed(() => subnet.#printLogs())
    subnet.internet = await Internet.create()
    subnet.folder = subnet.internet.folder
    const site = await subnet.internet.addSite(dht)
    subnet.dht = await subnet.#launch('dht', site, ['dht', '--host', site.address, ...dhtFlags])
    return subnet
  }

  get admin() {
    return this.indexers[0]
  }

  note(text, atMs = Date.now()) {
    console.log(`${((atMs - this.#startMs) / 1000).toFixed(0).padStart(4)} s  ${text}`)
  }

  /** Runs `work`, notes how long it took, and returns that in milliseconds. */
  async timed(what, work) {
    const startMs = Date.now()
    await work()
    const tookMs = Date.now() - startMs
    this.note(`${what}: ${(tookMs / 1000).toFixed(1)} s`)
    return tookMs
  }

  /** A node that belongs to no subnet but its own, unless the flags say so. */
  async start(name, where, flags = []) {
    const site = await this.internet.addSite(where)
    return this.#launch(name, site, [
      name,
      '--dht-bootstrap',
      this.dht.dht_bootstrap,
      '--log-level',
      'debug',
      ...flags
    ])
  }

  /** The first is the admin. */
  async found([first, ...others], flags = []) {
    this.indexers.push(await this.start('indexer1', first, flags))
    for (const where of others)
      this.indexers.push(await this.join(`indexer${this.indexers.length + 1}`, where, flags))
    for (const { address } of this.indexers.slice(1))
      await this.admin.must({ op: 'add_indexer', key: address })
    const online = async () => (await this.admin.must({ op: 'stats' })).indexers.filter((each) => each.online)
    await this.until(async () => (await online()).length === this.indexers.length)
    return this.indexers
  }

  async join(name, where, flags = []) {
    const node = await this.start(name, where, ['--subnet-bootstrap', this.admin.subnet, ...flags])
    await this.timed(`${name} synced`, () =>
      this.until(async () => (await node.must({ op: 'stats' })).synced)
    )
    await this.admin.must({ op: 'add_writer', key: node.address })
    await this.admin.must({ op: 'transfer', to: node.address, amount: CREDITS })
    return node
  }

  host(name, where, flags = []) {
    return this.join(name, where, ['--host', ...flags])
  }

  /** Publishes random bytes, in files of `fileBytes`, and offers a deal for them. */
  async offer(sponsor, { bytes = 1_000_000, fileBytes = bytes, ...terms }) {
    const path = mkdtempSync(join(this.folder, 'source-'))
    const content = randomBytes(bytes)
    for (let at = 0; at < bytes; at += fileBytes)
      writeFileSync(join(path, String(at)), content.subarray(at, at + fileBytes))
    const { link } = await sponsor.must({ op: 'publish', path, encrypt: true })
    const { hosting_id } = await sponsor.must({
      op: 'hosting_create',
      link,
      duration: '1h',
      price: 10,
      ...terms
    })
    return { hosting_id, link, content }
  }

  /** The same, and waits until the sponsor is told that it may go offline. */
  async deal(sponsor, terms) {
    const deal = await this.offer(sponsor, terms)
    await this.untilSafe(sponsor, deal)
    return deal
  }

  async untilSafe(sponsor, { hosting_id }) {
    const isSafe = async () => (await sponsor.must({ op: 'hosting_get', hosting_id })).safe_to_go_offline
    await this.timed(`deal ${hosting_id} is safe`, () => this.until(isSafe))
  }

  /** A stranger behind a symmetric NAT, who has the link and no part in the subnet, must get every byte. */
  async expectRestored(...deals) {
    const reader = await this.start(`reader${this.#programs.length}`, { nat: 'symmetric' })
    let tookMs = 0
    for (const { hosting_id, link, content } of deals) {
      const path = mkdtempSync(join(this.folder, 'restored-'))
      tookMs += await this.timed(`deal ${hosting_id} restored`, () =>
        reader.must({ op: 'restore', link, path })
      )
      const names = readdirSync(path).sort((a, b) => a - b)
      expect(Buffer.concat(names.map((name) => readFileSync(join(path, name)))).equals(content)).toBe(true)
    }
    await reader.stop()
    return tookMs
  }

  /** Like a closed laptop: it does nothing, and nothing reaches it. */
  async putToSleep(node, durationMs) {
    const fromMs = Date.now()
    node.child.kill('SIGSTOP')
    node.site.setOnline(false)
    await sleep(durationMs)
    node.site.setOnline(true)
    node.child.kill('SIGCONT')
    node.absences.push({ fromMs, untilMs: Date.now() })
  }

  /** What `surety doctor` finds on a node's machine, by check. */
  async doctor({ name, site }) {
    const [file, ...args] = [...site.machine.prefix, process.execPath, PROGRAM, 'doctor', name, '--json']
    const output = await new Promise((resolve) =>
      execFile(file, args, { cwd: this.folder }, (_, text) => resolve(text))
    )
    const { healthy, checks } = JSON.parse(output).data
    return {
      healthy,
      ...Object.fromEntries(checks.map(({ check, state, message }) => [check, `${state}: ${message}`]))
    }
  }

  until(check) {
    return until(check, SLOW_STEP_MS, 1000)
  }

  async #launch(name, site, args) {
    const command = [...site.machine.prefix, process.execPath, PROGRAM]
    const program = await Program.start(args, { command, cwd: this.folder })
    onTestFinished(() => program.stop('SIGKILL'))
    this.#programs.push(program)
    return Object.assign(program, { name, site, absences: [] })
  }

  #printLogs() {
    for (const { name, stderr } of this.#programs) {
      const lines = stderr.split('\n').filter((line) => line && !ROUTINE.test(line))
      console.log(`${name}:\n${lines.slice(-12).join('\n')}`)
    }
  }
}
