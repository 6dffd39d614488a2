// `surety dht`: the nodes that a private DHT starts from.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { integer, text, withDefault } from '../../contract/kernel/fields.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { messageOf } from '../../protocol/index.ts'
import type { Dht } from '../../runtime/holepunch/swarm.ts'
import { stopRequested } from '../../runtime/launch.ts'
import { stdout } from '../../runtime/stdio.ts'
import { usageError } from './flags.ts'
import { flagValues, terminalSettings } from './settings.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

const fields = {
  host: withDefault(text("This machine's IPv4 address, as the others reach it.", { max: 255 }), '127.0.0.1'),
  port: withDefault(integer('The UDP port that they are given.', { min: 1, max: 65535 }), 49737),
  json: terminalSettings.json
}

/** A peer learns its own address, and whether it can be reached, by comparing what several nodes see. */
const FURTHER_NODES = 3

function isOwnAddress(host: string): boolean {
  const parts = host.split('.')
  return (
    host !== '0.0.0.0' &&
    parts.length === 4 &&
    parts.every((part) => /^\d+$/.test(part) && Number(part) < 256)
  )
}

export const dht: Subcommand = {
  name: 'dht',
  usage: '[--host address] [--port port]',
  summary: 'Run a private DHT, which nodes join with --dht-bootstrap.',
  fields,
  usesStore: false,
  isForPrograms: false,
  async run({ operands, flags }) {
    if (operands.length > 0) throw usageError('Give the address with --host and --port.')
    const { host, port, json } = flagValues(fields, flags)
    if (!isOwnAddress(host)) {
      throw usageError(
        `--host must be the IPv4 address at which others reach this machine, not ${quoted(host)}.`
      )
    }

    const stopped = stopRequested()
    const { Dht } = await import('../../runtime/holepunch/swarm.ts')
    const bootstrap = `${host}:${port}`
    const first = Dht.bootstrapper(port, host, { host })
    await first.fullyBootstrapped().catch((error) => {
      const advice = "Is the port free, and the address one of this machine's?"
      throw new SuretyError('cannot_listen', `Cannot listen on ${bootstrap}: ${messageOf(error)}. ${advice}`)
    })
    const nodes: Dht[] = [first]
    for (let count = 0; count < FURTHER_NODES; count++) {
      const node = new Dht({ bootstrap: [bootstrap], host, ephemeral: false, firewalled: false })
      nodes.push(node)
      await node.fullyBootstrapped()
    }

    if (json) printJson({ type: 'ready', dht_bootstrap: bootstrap }, stdout)
    else print([{ text: `A private DHT is running. Start nodes with: --dht-bootstrap ${bootstrap}` }], stdout)
    await stopped
    await Promise.all(nodes.map((node) => node.destroy()))
    return EXIT.ok
  }
}
