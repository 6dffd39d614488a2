// Which DHT a node joins.
import {
  type Field,
  flag,
  integer,
  list,
  optional,
  refuse,
  text,
  withDefault
} from '../../contract/kernel/fields.ts'

export const DEFAULT_LOCAL_DHT_PORT = 49723

const localDhtPort = integer('The loopback port at which nodes on this machine find each other.', {
  min: 1,
  max: 65535
})

const hostAndPort: Field<string, string> = {
  ...text('Join the private DHT that these nodes start: host:port,…', { max: 255 }),
  kind: 'host:port',
  read(input) {
    const [typed, port] = /^[\w.@-]+:(\d{1,5})$/.exec(String(input).trim()) ?? []
    return typed && Number(port) > 0 && Number(port) < 65536
      ? typed
      : refuse('host:port, such as 10.0.0.1:49737', input)
  }
}

export const networkSettings = {
  public: optional(flag('Join the public HyperDHT; 0 goes back to this machine only. The store remembers.')),
  dhtBootstrap: optional(list(hostAndPort, { min: 1, max: 32 })),
  localDhtPort: withDefault(localDhtPort, DEFAULT_LOCAL_DHT_PORT)
}

/** The same choice, as an invitation carries it and a store remembers it. */
export const networkFields = { ...networkSettings, localDhtPort: optional(localDhtPort) }
