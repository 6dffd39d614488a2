// `surety dht`: the nodes that a private DHT starts from.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, integer, text, withDefault } from '../../contract/kernel/fields.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { loadPrivateDht, messageOf, nodeSettings } from '../../protocol/index.ts'
import { stopRequested } from '../../runtime/launch.ts'
import { stdout } from '../../runtime/stdio.ts'
import { usageError } from './flags.ts'
import { flagValues, terminalSettings } from './settings.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

const fields = {
  host: withDefault(text("This machine's IPv4 address, as the others reach it.", { max: 255 }), '127.0.0.1'),
  port: withDefault(integer('The UDP port that they are given.', { min: 1, max: 65535 }), 49737),
  relay: withDefault(flag('Carry traffic between peers that cannot reach each other.'), true),
  relayLimit: nodeSettings.relayLimit,
  json: terminalSettings.json
}

function isIpv4Host(host: string): boolean {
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
    const { host, port, relay, relayLimit, json } = flagValues(fields, flags)
    if (!isIpv4Host(host)) {
      throw usageError(
        `--host must be the IPv4 address at which others reach this machine, not ${quoted(host)}.`
      )
    }

    const stopped = stopRequested()
    const { startPrivateDht } = await loadPrivateDht()
    const bootstrap = `${host}:${port}`
    const running = await startPrivateDht({ host, port, relayLimit: relay ? relayLimit : undefined }).catch(
      (error) => {
        throw new SuretyError(
          'cannot_listen',
          `Cannot listen on ${bootstrap}: ${messageOf(error)}. Is the port free?`
        )
      }
    )

    const { ports, isBehindNat } = running
    const lines = [
      `A private DHT is running. Start nodes with: --dht-bootstrap=${bootstrap}`,
      isBehindNat
        ? `${host} is on none of this machine's interfaces, so it must lead here on UDP ports ${ports.join(', ')}.`
        : `It listens on UDP ports ${ports.join(', ')}.`
    ]
    if (json) printJson({ type: 'ready', dht_bootstrap: bootstrap, ports, behind_nat: isBehindNat }, stdout)
    else
      print(
        lines.map((line) => ({ text: line })),
        stdout
      )
    await stopped
    await running.close()
    return EXIT.ok
  }
}
