// An account's pointer: a record on the DHT that names its subnets, so that its recovery phrase is enough to find them.
// Only the account's key can find, read or write it, so nobody else can lead a new store astray.
import c from 'compact-encoding'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { hex, list, optional } from '../../contract/kernel/fields.ts'
import { type ArgsOf, record } from '../../contract/kernel/schema.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import { getRecord, type MutableRecord, signRecord } from '../../runtime/holepunch/mutable-records.ts'
import { box, unbox } from '../../runtime/holepunch/secret-box.ts'
import { Dht } from '../../runtime/holepunch/swarm.ts'
import type { Identity } from '../api/node.ts'
import { pause, within } from '../async/waiting.ts'
import { bindOrDestroy, dhtOptions, isRemote, type NetworkChoice, networkName } from '../net/dht.ts'

/** As many as fit in one packet. */
const MAX_SUBNETS = 8
const SEARCH_MS = { loopback: 5 * SECOND_MS, remote: 30 * SECOND_MS }
const LOOK_AGAIN_MS = 500

const destinationFields = {
  subnet: hex("The subnet's key."),
  checkpoint: optional(hex('The latest that the account has seen there.'))
}
const { codec } = list(record('A subnet of the account.', destinationFields), { max: MAX_SUBNETS })

export type Destination = ArgsOf<typeof destinationFields>

const signerOf = (identity: Identity) => keyPair(identity.derive('pointer signer'))
const boxKeyOf = (identity: Identity) => identity.derive('pointer box')

/** The latest comes first. */
export function destinationsIn(
  pointer: MutableRecord | undefined,
  identity: Identity
): readonly Destination[] {
  const encoded = pointer && unbox(pointer.value, boxKeyOf(identity))
  return encoded ? c.decode(codec, encoded) : []
}

export function fetchPointer(dht: Dht, identity: Identity): Promise<MutableRecord | undefined> {
  return getRecord(dht, signerOf(identity).publicKey).catch(() => undefined)
}

/** It takes the place of the `earlier` ones, and goes on naming their other subnets. */
export function makePointer(
  identity: Identity,
  destination: Destination,
  earlier: readonly MutableRecord[]
): MutableRecord {
  const all = [destination, ...earlier.flatMap((pointer) => destinationsIn(pointer, identity))]
  const distinct = all.filter(({ subnet }, at) => all.findIndex((each) => each.subnet === subnet) === at)
  const seq = Math.max(Date.now(), ...earlier.map((pointer) => pointer.seq + 1))
  const value = box(c.encode(codec, distinct.slice(0, MAX_SUBNETS)), boxKeyOf(identity))
  return signRecord(signerOf(identity), seq, value)
}

async function search(identity: Identity, choice: NetworkChoice): Promise<readonly Destination[]> {
  const deadlineMs = Date.now() + (isRemote(choice) ? SEARCH_MS.remote : SEARCH_MS.loopback)
  const dht = new Dht({ ...dhtOptions(choice), ephemeral: true })
  await bindOrDestroy(dht)
  try {
    for (; Date.now() < deadlineMs; await pause(LOOK_AGAIN_MS)) {
      const pointer = await within(deadlineMs - Date.now(), fetchPointer(dht, identity))
      if (pointer) return destinationsIn(pointer, identity)
    }
    return []
  } finally {
    await dht.destroy({ force: true })
  }
}

/** The one subnet that this account has used on the network. Throws if there is none, or a choice to make. */
export async function findSubnetOf(identity: Identity, choice: NetworkChoice): Promise<Destination> {
  const found = await search(identity, choice)
  const [first, second] = found
  if (first && !second) return first
  if (first) {
    const subnets = found.map(({ subnet }) => subnet).join(', ')
    const message = `This account has used several subnets, the latest first: ${subnets}. Choose one with --subnet-bootstrap.`
    throw new SuretyError('several_subnets', message)
  }
  const what = `Nobody on the network "${networkName(choice)}" knows a subnet of ${identity.address}.`
  const advice =
    'If it is on another network, add --public or --dht-bootstrap. Or name the subnet, with --join or --subnet-bootstrap. The words of a Trac wallet make another account: give those as --trac-phrase.'
  throw new SuretyError('subnet_not_found', `${what} ${advice}`)
}
