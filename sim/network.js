// Stands in for Hyperswarm and the DHT. Links are real encrypted streams, joined in memory.
import { EventEmitter } from 'node:events'
import SecretStream from '@hyperswarm/secret-stream'
import { hex } from './support.js'

const REDIAL_MS = 30

/** As much of Hyperswarm as a node uses. */
class Swarm extends EventEmitter {
  connections = new Set()
  sessions = new Set()
  sought = new Set()
  dht = { toArray: () => [] }
  #network

  constructor(network, machine, keyPair) {
    super()
    this.#network = network
    this.machine = machine
    this.keyPair = keyPair
    this.key = hex(keyPair.publicKey)
  }

  join(topic, { server = true, client = true } = {}) {
    const session = { topic: hex(topic), server, client }
    this.sessions.add(session)
    this.#network.dialSoon()
    return {
      refresh: async () => {},
      flushed: async () => true,
      destroy: async () => this.sessions.delete(session)
    }
  }

  joinPeer(key) {
    this.sought.add(hex(key))
    this.#network.dialSoon()
  }

  leavePeer(key) {
    this.sought.delete(hex(key))
  }

  async listen() {}

  async flush() {
    return true
  }

  serves(topic) {
    return [...this.sessions].some((each) => each.server && each.topic === topic)
  }

  wants(other) {
    return (
      this.sought.has(other.key) || [...this.sessions].some((each) => each.client && other.serves(each.topic))
    )
  }

  welcome(connection) {
    if (connection.destroyed) return
    this.connections.add(connection)
    connection.once('close', () => this.connections.delete(connection))
    this.emit('connection', connection)
  }
}

export class Network {
  /** How long the traffic of each machine is delayed. */
  lagsMs = new Map()
  /** Gives the delay of the path from one machine to another: its usual one, and that of its next packet. */
  pathOf = () => ({ usualMs: 0, nextMs: () => 0 })
  /** Machines that hang up on attestors. */
  deaf = new Set()
  #swarms = new Set()
  #links = new Set()
  /** Machines that reach only certain others, whatever else is cut. */
  #confined = new Map()
  #isCut = () => false
  #sparesProbes = false
  #timer

  /** `isCut` takes the names of two machines. With `sparesProbes`, attestors still get through. */
  partition(isCut, { sparesProbes = false } = {}) {
    this.#sparesProbes = sparesProbes
    this.#isCut = (a, b) => a !== b && !this.#confined.has(a) && (isCut(a, b) || isCut(b, a))
    for (const link of this.#links) if (this.#isCut(...link.machines)) link.destroy()
    this.dialSoon()
  }

  confine(machine, ...others) {
    this.#confined.set(machine, others)
  }

  /** Drops a machine's links and whatever is on them, with no goodbye. */
  unplug(machine) {
    for (const swarm of this.#swarms) if (swarm.machine === machine) this.#swarms.delete(swarm)
    for (const link of this.#links) if (link.machines.includes(machine)) link.destroy()
  }

  createSwarm(machine, keyPair) {
    const swarm = new Swarm(this, machine, keyPair)
    this.#swarms.add(swarm)
    return swarm
  }

  /** What a node on this machine gets in place of its own network. */
  adapter(machine, keyPair) {
    const swarm = this.createSwarm(machine, keyPair)
    swarm.dht.connect = this.#createDht(machine).connect
    return {
      name: 'simulated',
      onlineMs: Number.POSITIVE_INFINITY,
      swarm,
      onConnection(listener) {
        swarm.on('connection', listener)
        for (const connection of swarm.connections) listener(connection)
      },
      createSwarm: (keys) => this.createSwarm(machine, keys),
      createDht: () => this.#createDht(machine),
      addressOf: async (key) => [...this.#swarms].find((each) => each.key === hex(key))?.machine,
      close: async () => this.unplug(machine)
    }
  }

  dialSoon() {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined
      for (const a of this.#swarms) for (const b of this.#swarms) this.#dial(a, b)
    }, REDIAL_MS)
  }

  #dial(a, b) {
    if (this.#confined.has(a.machine) || a === b || this.#isCut(a.machine, b.machine) || !a.wants(b)) return
    if (![...this.#links].some(({ swarms }) => swarms.includes(a) && swarms.includes(b))) this.#link(a, b)
  }

  /** Attestors and a vault's hosts and encoders dial with it, and a restore runs a real Hyperswarm on it. */
  #createDht(machine) {
    const only = this.#confined.get(machine)
    const ends = []
    const lookup = (topic) => {
      const peers = [...this.#swarms]
        .filter((swarm) => swarm.serves(hex(topic)) && (only?.includes(swarm.machine) ?? true))
        .map(({ keyPair }) => ({ publicKey: keyPair.publicKey, relayAddresses: [] }))
      return Object.assign([{ peers }], { closestNodes: [], destroy() {} })
    }
    const dht = {
      destroyed: false,
      online: true,
      on() {},
      createServer: () => ({ close: async () => {} }),
      lookup,
      async destroy() {
        dht.destroyed = true
        for (const end of ends) end.destroy()
      },
      connect: (key, { keyPair }) => {
        const server = [...this.#swarms].find((swarm) => swarm.key === hex(key))
        if (!server || (!this.#sparesProbes && this.#isCut(machine, server.machine)))
          return refusedConnection()
        const visitor = new Swarm(this, machine, keyPair)
        if (only) return ends[ends.push(this.#link(visitor, server)) - 1]
        if (!this.deaf.has(server.machine)) return this.#link(visitor, server)

        // Hanging up fails a check at once, where silence would have the attestor wait for seconds.
        const door = new Swarm(this, server.machine, server.keyPair)
        door.on('connection', (connection) => setTimeout(() => connection.destroy(), REDIAL_MS))
        return this.#link(visitor, door)
      }
    }
    return dht
  }

  /** Returns the first swarm's end. */
  #link(...swarms) {
    const ends = swarms.map(
      ({ keyPair }, side) =>
        new SecretStream(side === 0, null, {
          keyPair,
          remotePublicKey: side === 0 ? swarms[1].keyPair.publicKey : null
        })
    )
    const machines = swarms.map(({ machine }) => machine)
    const destroy = () => {
      if (!this.#links.delete(link)) return
      for (const end of ends) end.destroy()
      this.dialSoon()
    }
    const link = { swarms, machines, destroy }
    this.#links.add(link)

    const lagMs = () => Math.max(...machines.map((machine) => this.lagsMs.get(machine) ?? 0))
    const paths = [this.pathOf(...machines), this.pathOf(...machines.toReversed())]
    const roundTripMs = () => paths[0].usualMs + paths[1].usualMs + 2 * lagMs()
    for (const [side, end] of ends.entries()) {
      // As a UDX stream measures it.
      Object.defineProperty(end.rawStream, 'rtt', { get: roundTripMs })
      end.on('error', () => {}).on('close', destroy)
      end.rawStream.on('error', () => {})
      end.once('connect', () => swarms[side].welcome(end))
      carry(end.rawStream, ends[1 - side].rawStream, () => paths[side].nextMs() + lagMs())
    }
    return ends[0]
  }
}

function refusedConnection() {
  const connection = new SecretStream(true).on('error', () => {})
  connection.destroy()
  return connection
}

/** Bytes arrive late, but in order. */
function carry(from, to, lagMs) {
  const onTheWay = []
  const deliver = () => {
    while (onTheWay.length > 0 && onTheWay[0].dueMs <= Date.now()) {
      const { bytes } = onTheWay.shift()
      // As a UDX stream counts them: a dial is through only once some have come.
      to.bytesReceived = (to.bytesReceived ?? 0) + bytes.length
      if (!to.destroyed) to.write(bytes)
    }
    if (onTheWay.length > 0) setTimeout(deliver, onTheWay[0].dueMs - Date.now())
  }
  from.on('data', (bytes) => {
    if (onTheWay.push({ bytes, dueMs: Date.now() + lagMs() }) === 1) deliver()
  })
}
