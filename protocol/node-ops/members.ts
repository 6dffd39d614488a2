// The admin's ops that name a peer by `--key`: its address, its account key or its writer key.
import { type Address, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { majorityOf } from '../../contract/kernel/clock.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { address, flag, optional } from '../../contract/kernel/fields.ts'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { activateRules as loggedActivateRules } from '../../contract/membership/admin.ts'
import * as admission from '../../contract/membership/admission.ts'
import * as indexers from '../../contract/membership/indexers.ts'
import { isIndexer, pastWriters, subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, localTx } from '../api/feature.ts'
import type { Outcome } from '../api/node.ts'
import { pause } from '../async/waiting.ts'
import { type Term, UNCERTIFIED_RULES } from '../hand-over/certificate.ts'
import type { Found } from '../net/directory.ts'
import type { Replica } from '../node/replica.ts'
import { DEFAULT_TIMEOUT_MS } from '../sending/timeout.ts'
import { isWriterKey } from '../store/writer-keys.ts'
import { requireRoom } from './room.ts'

/** A peer that has only just started needs a moment to be found. */
const SEARCH_MS = 8000
const SEARCH_PAUSE_MS = 250

const TWO_INDEXERS =
  'With two indexers both must stay up, or nothing becomes final. Add a third: three survive the loss of one.'

const NOT_SIGNED =
  'The earlier indexers have yet to sign their hand-over, which new peers follow. Keep them running until each has copied its state.'

const peerKey = { ...address("The peer's address or writer key."), kind: 'key' }
const byKey = {
  fields: { key: peerKey },
  example: { key: EXAMPLE_ADDRESS }
}

const changeFields = {
  key: peerKey,
  force: optional(flag("Go ahead even if an indexer's disk may be too full."))
}

const hexOf = (key: Address) => toHex(publicKeyOf(key))

async function findOnline({ node, service: { directory } }: Call<Replica>, key: Address): Promise<Found> {
  for (
    const deadlineMs = Date.now() + node.networkTimeoutMs(SEARCH_MS);
    Date.now() < deadlineMs && !node.isClosing;
  ) {
    const found = await directory.find(hexOf(key), (await node.view(subnetOf)).indexerEpoch)
    if (found) return found
    await pause(SEARCH_PAUSE_MS)
  }
  const name = isWriterKey(publicKeyOf(key)) ? `the writer key ${hexOf(key)}` : `the address ${key}`
  const message = `No peer with ${name} is online on this subnet. Check the key, and that its node is running.`
  throw new SuretyError('peer_offline', message, { field: 'key' })
}

/** The account behind a key. Only a writer key that the state does not know needs its peer to be online. */
async function accountBehind(call: Call<Replica>, key: Address): Promise<Address> {
  if (!isWriterKey(publicKeyOf(key))) return key
  const known = await call.node.view((ctx) => pastWriters.get(ctx, hexOf(key)))
  return known ?? (await findOnline(call, key)).address
}

/** A node that reaches no indexer itself cannot count them, and lets the removal pass. */
async function ensureMajorityWithout({ node }: Call<Replica>, address: Address): Promise<void> {
  for (const deadlineMs = Date.now() + node.networkTimeoutMs(SEARCH_MS); ; await pause(SEARCH_PAUSE_MS)) {
    const { indexers: present } = await node.status()
    const staying = present.filter((indexer) => indexer.address !== address)
    const online = staying.filter((indexer) => indexer.online).length
    const isLeftToContract = staying.length === 0 || staying.length === present.length
    const canCount = present.some((indexer) => indexer.online)
    if (isLeftToContract || !canCount || online >= majorityOf(staying.length)) return
    if (Date.now() >= deadlineMs || node.isClosing) {
      const message = `That would halt the subnet: only ${online} of the ${staying.length} indexers left would be online.`
      throw new SuretyError('majority_offline', message)
    }
  }
}

/** Waits until an indexer holds the outgoing ones' certificate, after which any of those may be stopped. */
async function certified<Data>(
  { node, service: { certificates, exchange, mesh } }: Call<Replica>,
  left: Term | undefined,
  outcome: Outcome<Data>
): Promise<Outcome<Data>> {
  if (!left || (await node.view(subnetOf)).rules === UNCERTIFIED_RULES) return outcome
  const isSigned = () => certificates.chainFrom(left.systemKey).length > 0
  const isSafe =
    (await certificates.changed.until(isSigned, node.networkTimeoutMs(SEARCH_MS))) &&
    (mesh.isIndexer || (await exchange.offer(left.systemKey)))
  return isSafe ? outcome : { ...outcome, warning: NOT_SIGNED }
}

function warnOfTwo<Data extends { indexers: number }>(outcome: Outcome<Data>): Outcome<Data> {
  if (outcome.data?.indexers !== 2) return outcome
  return { ...outcome, warning: outcome.warning ? `${outcome.warning} ${TWO_INDEXERS}` : TWO_INDEXERS }
}

export const addWriter = localTx({
  ...admission.addWriter,
  ...byKey,
  run: async (call: Call<Replica>, { key }) =>
    call.node.transact(admission.addWriter, { address: await accountBehind(call, key) }, call.options)
})

export const removeWriter = localTx({
  ...admission.removeWriter,
  ...byKey,
  run: async (call: Call<Replica>, { key }) =>
    call.node.transact(admission.removeWriter, { address: await accountBehind(call, key) }, call.options)
})

export const addIndexer = localTx({
  ...indexers.addIndexer,
  ...byKey,
  fields: changeFields,
  summary: 'Make a peer an indexer. It must be online, since it has to sign its consent.',
  async run(call: Call<Replica>, { key, force }) {
    const { node, options, service } = call
    const { address, writerKey, consent } = await findOnline(call, key)
    if (consent === undefined) {
      const message = `${address} declines: its node is light, or runs with --indexer-consent 0. A light one becomes full when it is started with --light 0.`
      throw new SuretyError('invalid_consent', message)
    }
    if (!force) await requireRoom(service, (await node.view(subnetOf)).indexers, { address, writerKey })
    const left = service.terms.present
    const outcome = await node.transact(
      indexers.addIndexer,
      { address, writer_key: writerKey, consent },
      options
    )
    if (outcome.status !== 'final' || 'approvals' in outcome.data) return warnOfTwo(outcome)

    const { final, mesh } = service
    const isSeated = () => !!final.current && isIndexer(final.current.terms, address)
    if (!(await final.changed.until(isSeated, options.timeoutMs ?? DEFAULT_TIMEOUT_MS))) {
      return { ...outcome, warning: `${address} is still catching up. It counts as an indexer once it has.` }
    }
    // Once it knows that too, it is safe to stop one of the others.
    await mesh.rerouted.until(
      () => (mesh.linkTo({ address, writerKey })?.hops ?? 0) === 0,
      node.networkTimeoutMs(SEARCH_MS)
    )
    return warnOfTwo(await certified(call, left, outcome))
  }
})

export const removeIndexer = localTx({
  ...indexers.removeIndexer,
  ...byKey,
  fields: changeFields,
  async run(call: Call<Replica>, { key, force }) {
    const { node, options, service } = call
    const address = await accountBehind(call, key)
    await ensureMajorityWithout(call, address)
    const { indexers: before, msbNetwork } = await node.view(subnetOf)
    const staying = before.filter((indexer) => indexer.address !== address)
    // A candidate's removal leaves the views as they are.
    const isChange = staying.length < before.length
    if (isChange && !force) await requireRoom(service, staying)

    const left = service.terms.present
    const outcome = await node.transact(indexers.removeIndexer, { address }, options)
    const hasRun = outcome.status === 'final' && !('approvals' in outcome.data)
    // On a backed subnet it stays until the treasury has moved.
    const hasLeft = () => !!service.final.current && !isIndexer(service.final.current.terms, address)
    const waitMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS
    if (hasRun && msbNetwork && !(await service.final.changed.until(hasLeft, waitMs))) {
      const warning = `${address} is still an indexer, until the treasury has moved. Keep it running; /treasury_get says what that waits for.`
      return { ...outcome, warning }
    }
    return warnOfTwo(isChange && hasRun ? await certified(call, left, outcome) : outcome)
  }
})

/** The contract takes any next version, so it is here that an admin is kept from halting every node. */
export const activateRules = localTx({
  ...loggedActivateRules,
  run({ node, options, service: { env } }: Call<Replica>, { version }) {
    if (version <= env.knownRules) return node.transact(loggedActivateRules, { version }, options)
    const message = `This release knows rules up to version ${env.knownRules}. Upgrade a majority of indexers, and this node, first.`
    throw new SuretyError('upgrade_needed', message)
  }
})
