import {
  choice,
  flag,
  hex,
  integer,
  optional,
  size,
  text,
  withDefault
} from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { genesisFields } from '../../contract/membership/genesis.ts'
import { MSB_NETWORKS } from '../../contract/membership/subnet.ts'
import { inviteField } from '../joining/invite-code.ts'
import { LOG_LEVELS } from '../node/logger.ts'
import { networkSettings } from './network-settings.ts'

const path = (help: string) => text(help, { max: 4096 })

/** Another program chose it, so its spaces count. Only the end of a file's line does not. */
const password = {
  ...text('The password of that file, if it has one.', { min: 0, max: 1024 }),
  read: (input: unknown) => String(input).replace(/\r?\n$/, '')
}

/** The settings of the node itself. Each feature adds its own. */
export const nodeSettings = {
  store: withDefault(path('A name under the stores directory, or a path if it holds a slash.'), 'store1'),
  peerStoresDirectory: withDefault(path('The folder that holds named stores.'), 'stores'),
  join: optional(
    inviteField('An invitation. It finds the subnet and its network, and lets this account in.')
  ),
  light: optional(
    flag('Follow the signed state without applying the log. The default with --join. The store remembers.')
  ),
  subnetBootstrap: optional(hex('The key of the subnet to join. Without it, a new store founds a subnet.')),
  checkpoint: optional(
    hex('Follow only the history that has this checkpoint, as /stats shows it. The store remembers.')
  ),
  subnetChannel: optional(
    text('A further name under which peers of this subnet look for each other.', { max: 256 })
  ),
  supply: optional(genesisFields.supply),
  unit: optional(genesisFields.unit),
  backed: optional(choice('Found a subnet whose credits are TNK, deposited from the MSB.', ['tnk'])),
  msbNetwork: optional(
    choice('The network of a new backed subnet, or of --trac-phrase; mainnet if left out.', MSB_NETWORKS)
  ),
  ...networkSettings,
  port: optional(
    integer('The UDP port to listen on, such as one that the router forwards.', { min: 1, max: 65535 })
  ),
  reachable: withDefault(
    flag("Say that anybody can reach this node's port, instead of testing that."),
    false
  ),
  relay: optional(
    flag('Carry traffic between peers that cannot reach each other. Indexers do unless it is 0.')
  ),
  relayLimit: withDefault(size('The most that is relayed in a second.', { min: 50_000 }), '5MB'),
  indexerConsent: withDefault(flag('Agree when the admin asks this node to become an indexer.'), true),
  passphrase: optional(text('Locks the key file, and unlocks it at later starts.', { max: 1024 })),
  recoveryPhrase: optional(
    text('The 24 words that restore an identity on an empty store, and find its subnet.', { max: 1024 })
  ),
  tracPhrase: optional(
    text('The 12 or 24 words of a Trac wallet, whose address a new store then has.', { max: 1024 })
  ),
  tracWallet: optional(path("A Trac wallet's keypair.json, for the same.")),
  tracPassword: optional(password),
  storeMoved: optional(
    flag('Accept a store that was moved or restored here. The original must never run again.')
  ),
  logLevel: withDefault(choice('How much to log on stderr.', LOG_LEVELS), 'warn')
}

export type NodeSettings = ArgsOf<typeof nodeSettings>

export const DEFAULT_SUPPLY = 1_000_000_000
export const DEFAULT_UNIT = 'credits'
