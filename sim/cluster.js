// The machines of one run: real nodes, each with a clock and a network that the simulator controls.

import { join } from 'node:path'
import { subnetOf } from '../dist/contract/membership/subnet.js'
import { attestor } from '../dist/features/attestor/index.js'
import { encoder } from '../dist/features/encoder/index.js'
import { hoster } from '../dist/features/hoster/index.js'
import { offers } from '../dist/features/offers/index.js'
import { oracle } from '../dist/features/oracle/index.js'
import { openNode } from '../dist/protocol/node/open.js'
import { Network } from './network.js'
import { isIndexerName } from './schedule.js'
import { eventually, TIMEOUT_MS, Violation } from './support.js'

const FEATURES = [oracle, attestor, encoder, offers, hoster]

class Machine {
  /** Undefined while it is down. */
  node
  skewMs = 0
  /** What its event streams have given, over all of its lives. */
  events = []

  constructor(name) {
    this.name = name
  }
}

export class Cluster {
  network = new Network()
  machines = new Map()
  subnet
  /** The first event that is followed and checked. A grown store has a long past. */
  firstSeq = 1
  /** The first thing that went wrong in the background. */
  fault
  #leapsMs = 0
  #options

  /** `settings` and `variation` are those of every node. */
  constructor({ folder, settings, variation, timeoutMs = TIMEOUT_MS }) {
    this.#options = { folder, settings, variation }
    this.timeoutMs = timeoutMs
  }

  /** The true time: it runs with the real clock, and leaps. */
  now() {
    return Date.now() + this.#leapsMs
  }

  leap(durationMs) {
    this.#leapsMs += durationMs
  }

  get running() {
    return [...this.machines.values()].filter(({ node }) => node)
  }

  folderOf(name) {
    return join(this.#options.folder, name)
  }

  async #open(machine, settings, features, variation) {
    const { name } = machine
    let retired
    const wrapNetwork = (real) => {
      retired = real.close()
      return this.network.adapter(name, real.swarm.keyPair)
    }
    const wallClock = () => this.now() + machine.skewMs
    const all = { ...this.#options.settings, ...settings, store: this.folderOf(name) }
    const node = await openNode(all, features, {
      ...this.#options.variation,
      ...variation,
      wallClock,
      wrapNetwork
    })
    return { node, retired }
  }

  /** A node that has nothing to do with the subnet. The caller closes it. */
  async openOutsider(name, features) {
    const { node, retired } = await this.#open(new Machine(name), {}, [oracle, ...features])
    await retired
    return node
  }

  /** The first machine to start founds the subnet. `fastForward`, `features` and the settings last over restarts. */
  async start(name, options) {
    const machine = this.machines.get(name) ?? Object.assign(new Machine(name), { options })
    this.machines.set(name, machine)
    const { fastForward, features = [], ...own } = machine.options ?? {}
    const settings = { ...own, subnetBootstrap: this.subnet }
    const { node, retired } = await this.#open(machine, settings, [...FEATURES, ...features], { fastForward })
    this.subnet = node.subnet
    Object.assign(machine, { node, address: node.identity.address, writerKey: node.writerKey })
    machine.keyPair = node.identity.keyPair
    machine.ended = Promise.all([retired, this.#follow(machine), this.#watch(machine)])
    return machine
  }

  /** Its links go first, so whatever it had not sent stays unsent. */
  async stop(name) {
    const machine = this.machines.get(name)
    const { node } = machine
    machine.node = undefined
    this.network.unplug(name)
    await node.close()
    await machine.ended
  }

  async retire(name) {
    await this.stop(name)
    this.machines.delete(name)
  }

  async close() {
    await Promise.all(this.running.map(({ name }) => this.stop(name)))
  }

  /** The running node that has heard of the most. */
  get foremost() {
    // The others fast-forward, so they cannot read the whole state while they are cut off.
    const whole = this.running.filter(({ name }) => isIndexerName(name))
    return whole.reduce((best, each) => (each.events.length > best.events.length ? each : best)).node
  }

  terms() {
    return this.foremost.view(subnetOf)
  }

  /** Waits for something that must happen. */
  async expect(what, look) {
    const value = await eventually(() => (this.fault ? Promise.reject(this.fault) : look()), this.timeoutMs)
    if (value) return value
    throw new Violation('progress', `waited in vain until ${what}\n${await this.describe()}`)
  }

  async describe() {
    const lines = this.running.map(async ({ name, node }) => {
      const { final_length, unsigned_length, state_hash, outbox, is_indexer, problem } = await node.status()
      const state = `${final_length} final (${state_hash?.slice(0, 8)}), ${unsigned_length} unsigned`
      return `    ${name}${is_indexer ? ', indexer' : ''}: ${state}, ${outbox} in the outbox. ${problem ?? ''}`
    })
    return (await Promise.all(lines)).join('\n')
  }

  /** Resumes after the last event that it saw, as a subscriber would. */
  async #follow({ name, node, events }) {
    try {
      for await (const event of node.events(this.firstSeq + events.length)) events.push(event)
    } catch (error) {
      this.fault ??= new Violation('events', `the stream on ${name} broke: ${error.stack}`)
    }
  }

  async #watch({ name, node }) {
    const error = await node.closed
    if (error)
      this.fault ??= new Violation('nodes keep running', `${name}: ${error.cause?.stack ?? error.message}`)
  }
}
