// Real peers whose links can be cut, and whose clock or rules can differ from the others'.
import { oracle } from '../../features/oracle/index.ts'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork } from './peers.ts'

const hex = (key) => Buffer.from(key).toString('hex')

/** Like `createNetwork`. `open` and `join` also take a `variation`: { wallClock, knownRules, foundingRules, fastForward }. */
export async function createFaultyNetwork() {
  const cuts = new Set()
  /** Each end of each connection, and whether its node has been given it. */
  const ends = new Set()
  const isCut = ({ connection }) =>
    cuts.has(`${hex(connection.publicKey)} ${hex(connection.remotePublicKey)}`)

  // The swarm connects peers whatever we do, so a cut link is one that neither node is told about.
  function enforce() {
    for (const end of ends) {
      if (end.isGiven && isCut(end)) end.connection.destroy()
      if (end.isGiven || isCut(end) || end.connection.destroyed) continue
      end.isGiven = true
      end.listener(end.connection)
    }
  }

  function wrapNetwork(network) {
    const listen = network.onConnection.bind(network)
    network.onConnection = (listener) =>
      listen((connection) => {
        const end = { connection, listener, isGiven: false }
        ends.add(end)
        connection.once('close', () => ends.delete(end))
        enforce()
      })
    return network
  }

  async function openVaried({ variation, ...options }) {
    const node = await openNode(options, [oracle], { ...variation, wrapNetwork })
    const { identity, publicKey, subnet, writerKey, closed } = node
    const methods = ['query', 'sign', 'submit', 'close'].map((name) => [name, node[name].bind(node)])
    const tx = node.run.bind(node)
    const events = ({ from } = {}) => node.events(from)
    return {
      address: identity.address,
      publicKey,
      subnet,
      writerKey,
      closed,
      tx,
      events,
      ...Object.fromEntries(methods)
    }
  }

  /** Cuts every link between the two groups. */
  function cut(some, others) {
    for (const { publicKey: a } of some)
      for (const { publicKey: b } of others) cuts.add(`${a} ${b}`).add(`${b} ${a}`)
    enforce()
  }

  function heal() {
    cuts.clear()
    enforce()
  }

  return { ...(await createNetwork(undefined, openVaried)), cut, heal }
}
