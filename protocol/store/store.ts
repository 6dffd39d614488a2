// A node's folder: identity.json, store.json, and the databases log/, local/ and data/.
import fs from 'fs'
import path from 'path'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, hex, optional } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { releaseBallastIfFull } from '../../runtime/disk.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import { type Corestore, coreKeyOf, type Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { DEFAULT_LOCAL_DHT_PORT, networkFields } from '../api/network-settings.ts'
import { DEFAULT_SUPPLY, DEFAULT_UNIT, type NodeSettings, nodeSettings } from '../api/settings.ts'
import { inviteFields } from '../joining/invite-code.ts'
import { findSubnetOf } from '../joining/pointer.ts'
import { explainStorageError, openCorestore } from './cores.ts'
import { writeAheadSyncer } from './durability.ts'
import { loadIdentity, type OwnIdentity } from './identity.ts'
import { importedIdentity } from './imported.ts'
import { readJsonFile, writeJsonFile } from './json-file.ts'
import { LocalDatabase } from './local.ts'
import { memoryFile, storeDirectory } from './location.ts'
import { isWriterKey } from './writer-keys.ts'

const { checkpoint, light, subnetChannel, supply, unit, msbNetwork } = nodeSettings

const memoryFields = {
  subnet: hex('The subnet that this store belongs to.'),
  hasSynced: flag('Until it has, a mistyped subnet key can still be corrected.'),
  wasMoved: optional(flag('Until the other indexers have confirmed that its log is whole.')),
  ...networkFields,
  inviteSecret: optional(inviteFields.secret),
  checkpoint,
  light,
  subnetChannel,
  supply,
  unit,
  msbNetwork
}

/** What a store remembers from earlier starts. */
type Memory = ArgsOf<typeof memoryFields>

export interface Writer {
  readonly keyPair: KeyPair
  /** The key of the core that this node appends to when it is an indexer, in hex. */
  readonly key: string
}

export interface Store {
  readonly directory: string
  readonly identity: OwnIdentity
  readonly writer: Writer
  /** As it was at the start. */
  readonly memory: Memory
  /** The setting, or else what an invitation named. */
  readonly localDhtPort: number
  readonly cores: Corestore
  readonly local: LocalDatabase
  /** Blocks until every write to `cores` so far is on the disk. */
  syncCores(): void
  remember(change: Partial<Memory>): void
  /** Opens a further corestore in this store. */
  openCores(name: string): Promise<Corestore>
  close(): Promise<void>
}

/**
 * The writer's key comes from the corestore and not from the identity. So an identity that is restored
 * on an empty store has a new writer, and cannot fork the log that it wrote as an indexer before.
 */
async function writerOf(cores: Corestore, purpose: string): Promise<Writer> {
  for (let attempt = 0; ; attempt++) {
    const keyPair = await cores.createKeyPair(`writer/${purpose}/${attempt}`)
    const key = coreKeyOf(cores, keyPair.publicKey)
    if (isWriterKey(key)) return { keyPair, key: toHex(key) }
  }
}

function chooseNetwork(
  settings: NodeSettings,
  before: Memory | undefined
): Pick<Memory, keyof typeof networkFields> {
  if (settings.public && settings.dhtBootstrap) {
    throw new SuretyError(
      'invalid_command',
      '--public and --dht-bootstrap name different networks. Give one of them.'
    )
  }
  if (settings.public !== undefined || settings.dhtBootstrap !== undefined) {
    return { public: settings.public, dhtBootstrap: settings.dhtBootstrap }
  }
  // A store that has found its subnet keeps its network, also under a service that always passes --join.
  const chosen = before?.hasSynced ? before : (settings.join ?? before)
  return { public: chosen?.public, dhtBootstrap: chosen?.dhtBootstrap, localDhtPort: chosen?.localDhtPort }
}

/** The subnet to join, if one is named or remembered. */
function chooseSubnet(
  directory: string,
  settings: NodeSettings,
  before: Memory | undefined
): string | undefined {
  const asked = settings.subnetBootstrap ?? settings.join?.subnet
  if (settings.join && settings.join.subnet !== asked) {
    throw new SuretyError(
      'invalid_command',
      '--join and --subnet-bootstrap name different subnets. Give one of them.'
    )
  }
  if (asked && before?.hasSynced && asked !== before.subnet) {
    const message = `${directory} belongs to subnet ${before.subnet}. To join another, name a new store.`
    throw new SuretyError('wrong_subnet', message)
  }
  return asked ?? before?.subnet
}

/** A store keeps its mode. Only a new one is light for being invited. */
async function chooseLight(
  settings: NodeSettings,
  before: Memory | undefined,
  isFounder: boolean,
  openOwnLog: () => Hypercore
): Promise<true | undefined> {
  const isLight = settings.light ?? (before ? before.light : settings.join !== undefined && !isFounder)
  if (!isLight) return undefined
  const refusal = (message: string) => new SuretyError('invalid_command', message, { field: 'light' })
  if (isFounder)
    throw refusal(
      "A subnet's founder applies the log, so it cannot be light. To join a subnet, add --join or --subnet-bootstrap on a new store."
    )
  if (before?.light) return true

  const ownLog = openOwnLog()
  await ownLog.ready()
  const hasWritten = ownLog.length > 0
  await ownLog.close()
  if (hasWritten)
    throw refusal(
      'This store has been an indexer, and others may need its log, so it cannot be light. Leave out --light.'
    )
  return true
}

/** What a founder's first batch says. It is fixed at the store's first start. */
function chooseTerms(
  settings: NodeSettings,
  before: Memory | undefined
): Pick<Memory, 'supply' | 'unit' | 'msbNetwork'> {
  const refusal = (message: string) => new SuretyError('invalid_command', message, { field: 'backed' })
  if (settings.backed && before && !before.msbNetwork)
    throw refusal('This subnet was founded without --backed, which cannot be changed. Name a new store.')
  if (settings.backed && (settings.supply !== undefined || settings.unit !== undefined))
    throw refusal(
      'A backed subnet starts with no credits, and its unit is TNK. Leave out --supply and --unit.'
    )
  return {
    supply: before?.supply ?? settings.supply ?? DEFAULT_SUPPLY,
    unit: before?.unit ?? settings.unit ?? DEFAULT_UNIT,
    msbNetwork: before ? before.msbNetwork : settings.backed && (settings.msbNetwork ?? 'mainnet')
  }
}

export async function openStore(settings: NodeSettings): Promise<Store> {
  const directory = storeDirectory(settings)
  const file = memoryFile(directory)
  let cores: Corestore | undefined
  let local: LocalDatabase | undefined
  const close = async () => {
    await local?.close()
    await cores?.close()
  }

  try {
    const remedy = 'Put back a copy of it, or delete it and start with --subnet-bootstrap.'
    const before = readJsonFile(file, memoryFields, remedy)
    const network = chooseNetwork(settings, before)
    const isPortGiven = settings.localDhtPort !== DEFAULT_LOCAL_DHT_PORT
    const localDhtPort = isPortGiven
      ? settings.localDhtPort
      : (network.localDhtPort ?? DEFAULT_LOCAL_DHT_PORT)
    const named = chooseSubnet(directory, settings, before)
    const recovered = await importedIdentity(settings)
    // An account with a past never founds a subnet.
    const found =
      named === undefined && recovered && settings.recoveryPhrase !== undefined
        ? await findSubnetOf(recovered, { ...network, localDhtPort })
        : undefined

    fs.mkdirSync(directory, { recursive: true, mode: 0o700 })
    await releaseBallastIfFull(directory)
    cores = await openCorestore(directory, 'log', settings.storeMoved)
    local = await LocalDatabase.open(directory)
    const identity = await loadIdentity(directory, before === undefined, { ...settings, recovered })

    const founder = await writerOf(cores, 'founder')
    const subnet = named ?? found?.subnet ?? founder.key
    const isFounder = subnet === founder.key
    const writer = isFounder ? founder : await writerOf(cores, subnet)
    const openOwnLog = cores.get.bind(cores, { key: fromHex(writer.key), active: false })
    const earlier = before?.subnet === subnet ? before : undefined
    let memory: Memory = {
      subnet,
      hasSynced: isFounder || (before?.hasSynced ?? false),
      wasMoved: (settings.storeMoved ?? before?.wasMoved) || undefined,
      ...network,
      inviteSecret: settings.join?.secret ?? earlier?.inviteSecret,
      checkpoint:
        settings.checkpoint ??
        (earlier?.hasSynced ? earlier : (settings.join ?? found ?? earlier))?.checkpoint,
      light: await chooseLight(settings, before, isFounder, openOwnLog),
      subnetChannel: settings.subnetChannel ?? before?.subnetChannel,
      ...(isFounder && chooseTerms(settings, before))
    }

    // The writer's key must be on the disk before anything names it.
    const syncCores = writeAheadSyncer(path.join(directory, 'log', 'db'))
    if (JSON.stringify(memory) !== JSON.stringify(before)) {
      syncCores()
      writeJsonFile(file, memory)
    }
    const remember = (change: Partial<Memory>) => {
      const next = { ...memory, ...change }
      if (JSON.stringify(next) !== JSON.stringify(memory)) writeJsonFile(file, next)
      memory = next
    }
    const openCores = (name: string) => openCorestore(directory, name, settings.storeMoved)
    return {
      directory,
      identity,
      writer,
      memory,
      localDhtPort,
      cores,
      local,
      syncCores,
      remember,
      openCores,
      close
    }
  } catch (error) {
    await close().catch(() => {})
    throw explainStorageError(directory, error)
  }
}
