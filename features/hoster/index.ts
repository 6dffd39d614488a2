// Earns by hosting: takes slots, serves their cores, answers for them and collects the pay.

import fs from 'fs'
import { hostingId } from '../../contract/hosting/deal.ts'
import { region } from '../../contract/hosting/regions.ts'
import { amountSetting } from '../../contract/kernel/denomination.ts'
import { duration, flag, optional, size, withDefault } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { type Call, defineFeature, errorCode, localQuery, localTx, type Node } from '../../protocol/index.ts'
import { Budget } from './budget.ts'
import { HostDisk } from './disk.ts'
import { HostService } from './service.ts'
import type { Resources } from './slots.ts'
import { PayWatch } from './unpaid.ts'
import { acceptMeasurements, Uplink } from './uplink.ts'

const MIN_RATE = 10_000

const settings = {
  host: withDefault(flag('Earn by hosting: take the deals that fit the limits, and claim their pay.'), false),
  hostCapacity: withDefault(size('The most data to host.'), '10GB'),
  hostMinPrice: withDefault(amountSetting('The least that a deal must pay for a GiB a day.'), 0),
  hostMaxCollateral: optional(
    amountSetting(
      'The most collateral to have at stake, in all deals together. Without it, a host locks at most half of its funds, and 6 hours offline cost at most a tenth.'
    )
  ),
  hostMaxDuration: optional(
    duration('The longest that a deal may bind this host. A year, unless --host-max-collateral is given.')
  ),
  hostUplink: optional(
    size('What this line can send in a second, instead of measuring it.', { min: MIN_RATE })
  ),
  hostUploadLimit: optional(size('The most hosted data to send in a second.', { min: MIN_RATE })),
  region: optional(region('Where this host says that it is, such as eu-west. Some deals ask for that.')),
  hostStallTimeout: withDefault(duration('How long a download may stand still before it is given up.'), 60)
}

export class Hoster {
  readonly #node: Node
  readonly #settings: ArgsOf<typeof settings>
  readonly #resources: Resources
  readonly #payWatch: PayWatch
  #running: HostService | undefined

  constructor(node: Node, given: ArgsOf<typeof settings>) {
    this.#node = node
    this.#settings = given
    const limits = {
      capacityBytes: given.hostCapacity,
      maxTermMs: given.hostMaxDuration,
      // Read at each use, since a new node learns their unit only when it has synced.
      get minPrice() {
        return given.hostMinPrice
      },
      get maxCollateral() {
        return given.hostMaxCollateral
      }
    }
    this.#resources = {
      budget: new Budget(limits, node.money),
      disk: new HostDisk(node.directory),
      uplink: new Uplink(node, { given: given.hostUplink, limit: given.hostUploadLimit }),
      region: given.region
    }
    this.#payWatch = new PayWatch(node)
    node.network.onConnection(acceptMeasurements)
    // Slots that it has taken are served with or without --host: their collateral is at stake.
    if (given.host || fs.existsSync(this.#resources.disk.folder)) this.#start()
  }

  async reconciler() {
    const running = this.#start()
    await running.resume()
    return running.reconciler
  }

  async status() {
    const { budget, disk, uplink } = this.#resources
    const running = this.#running
    const diskBytes = await disk.capacity(running?.copies.bytes ?? 0)
    const unpaid = await this.#payWatch.unpaid().catch((error) => {
      if (errorCode(error) !== 'not_synced') throw error
      return []
    })
    const { limits, usedBytes } = budget
    return {
      hosting: this.#settings.host,
      capacity_bytes: limits.capacityBytes,
      used_bytes: usedBytes,
      free_bytes: Math.max(0, Math.min(limits.capacityBytes, diskBytes) - usedBytes),
      spare_bytes: running?.copies.spareBytes ?? 0,
      slots: budget.slots,
      collateral_at_risk: budget.collateral,
      outage_loss: budget.outageLoss,
      max_collateral: limits.maxCollateral ?? null,
      min_price: limits.minPrice,
      region: this.#settings.region ?? null,
      uplink_bytes: uplink.speed ?? null,
      upload_limit_bytes: this.#settings.hostUploadLimit ?? null,
      unpaid,
      downloads: running?.downloads.list() ?? []
    }
  }

  async close(): Promise<void> {
    await this.#running?.close()
  }

  #start(): HostService {
    const { host: isAutomatic, hostStallTimeout: stallMs } = this.#settings
    this.#running ??= new HostService(this.#node, this.#resources, this.#payWatch, { isAutomatic, stallMs })
    return this.#running
  }
}

const ofOneDeal = { fields: { hosting_id: hostingId }, example: { hosting_id: '1' } }

const hostingStake = localTx({
  name: 'hosting_stake',
  summary:
    "Download and check a deal's data, then stake its collateral for a slot. This node must stay online.",
  ...ofOneDeal,
  run: async ({ service, options }: Call<Hoster>, { hosting_id }) =>
    (await service.reconciler()).stake(hosting_id, options)
})

const hostingAccept = localTx({
  name: 'hosting_accept',
  summary: "Consent to a deal's extension and fetch its latest version. With --host this happens by itself.",
  ...ofOneDeal,
  run: async ({ service, options }: Call<Hoster>, { hosting_id }) =>
    (await service.reconciler()).accept(hosting_id, options)
})

const hostStatus = localQuery({
  name: 'host_status',
  group: 'hosting',
  summary:
    "Show this node's space, collateral and uplink as a host, its downloads, and where it goes unpaid.",
  fields: {},
  example: {},
  run: async ({ service }: Call<Hoster>) => service.status()
})

export const hoster = defineFeature({
  name: 'hoster',
  settings,
  ops: [hostingStake, hostingAccept, hostStatus],
  start: (node, given) => new Hoster(node, given)
})
