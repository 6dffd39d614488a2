// The ways in which a new store can be given an account that exists already.
import { type Address, addressOf } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MSB_NETWORKS, type MsbNetwork } from '../../contract/membership/subnet.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import type { NodeSettings } from '../api/settings.ts'
import { identityOf, type OwnIdentity } from './identity.ts'
import { seedOfPhrase } from './phrase.ts'

type Sources = Pick<
  NodeSettings,
  'recoveryPhrase' | 'tracPhrase' | 'tracWallet' | 'tracPassword' | 'msbNetwork'
>

/** One of the accounts that a phrase makes, and the flags that open it. */
export interface PhraseReading {
  readonly address: Address
  readonly network: MsbNetwork
  readonly flags: string
}

const loadTracWallet = () => import('./trac-wallet.ts')

async function importedSeed(sources: Sources): Promise<Uint8Array | undefined> {
  const { recoveryPhrase, tracPhrase, tracWallet, tracPassword, msbNetwork = 'mainnet' } = sources
  if ([recoveryPhrase, tracPhrase, tracWallet].filter((source) => source !== undefined).length > 1) {
    throw new SuretyError(
      'invalid_command',
      'Give only one of --recovery-phrase, --trac-phrase and --trac-wallet.'
    )
  }
  if (tracPhrase !== undefined) return (await loadTracWallet()).seedOfTracPhrase(tracPhrase, msbNetwork)
  if (tracWallet !== undefined) return (await loadTracWallet()).seedOfTracWallet(tracWallet, tracPassword)
  return recoveryPhrase === undefined ? undefined : seedOfPhrase(recoveryPhrase)
}

export async function importedIdentity(sources: Sources): Promise<OwnIdentity | undefined> {
  const seed = await importedSeed(sources)
  return seed && identityOf(seed, true)
}

/** The accounts that the given phrase makes, other than the one that it was given for. */
export async function otherReadingsOf({ recoveryPhrase, tracPhrase, msbNetwork = 'mainnet' }: Sources) {
  const phrase = recoveryPhrase ?? tracPhrase
  const readings: PhraseReading[] = []
  if (phrase === undefined) return readings
  const add = (seed: Uint8Array, network: MsbNetwork, flags: string) =>
    readings.push({ address: addressOf(keyPair(seed).publicKey), network, flags })

  const { seedOfTracPhrase } = await loadTracWallet()
  for (const network of MSB_NETWORKS.filter((each) => tracPhrase === undefined || each !== msbNetwork)) {
    const flags = network === 'mainnet' ? '--trac-phrase' : `--trac-phrase and --msb-network ${network}`
    add(await seedOfTracPhrase(phrase, network), network, flags)
  }
  // Twelve words have no reading as Surety's.
  const own = tracPhrase === undefined ? undefined : await seedOfPhrase(phrase).catch(() => undefined)
  if (own) add(own, msbNetwork, '--recovery-phrase')
  return readings
}
