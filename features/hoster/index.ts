// Earns by hosting: takes slots, serves their cores, answers for them and collects the pay.
import fs from 'fs'
import { hostingId } from '../../contract/hosting/deal.ts'
import { amount, duration, flag, optional, size, withDefault } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { type Call, defineFeature, localQuery, localTx, type Node } from '../../protocol/index.ts'
import { Budget } from './budget.ts'
import { coreStoreFolder } from './core-store.ts'
import { HostService } from './service.ts'

const settings = {
  host: withDefault(flag('Earn by hosting: take the deals that fit the limits, and claim their pay.'), false),
  hostCapacity: withDefault(size('The most data to host.'), '10GB'),
  hostMinPrice: withDefault(amount('The least that a deal must pay for a GiB a day.', { min: 0 }), 0),
  hostMaxCollateral: optional(
    amount('The most collateral to have at stake, in all deals together.', { min: 0 })
  ),
  hostStallTimeout: withDefault(duration('How long a download may stand still before it is given up.'), 60)
}

export class Hoster {
  readonly #node: Node
  readonly #settings: ArgsOf<typeof settings>
  readonly #budget: Budget
  #running: HostService | undefined

  constructor(node: Node, given: ArgsOf<typeof settings>) {
    this.#node = node
    this.#settings = given
    const { hostCapacity: capacityBytes, hostMinPrice: minPrice, hostMaxCollateral: maxCollateral } = given
    this.#budget = new Budget({ capacityBytes, minPrice, maxCollateral })
    // Slots that it has taken are served with or without --host: their collateral is at stake.
    if (given.host || fs.existsSync(coreStoreFolder(node))) this.#start()
  }

  async reconciler() {
    const running = this.#start()
    await running.resume()
    return running.reconciler
  }

  status() {
    const { limits, usedBytes, collateral, deals } = this.#budget
    return {
      hosting: this.#settings.host,
      capacity_bytes: limits.capacityBytes,
      used_bytes: usedBytes,
      free_bytes: Math.max(0, limits.capacityBytes - usedBytes),
      slots: deals,
      collateral_at_risk: collateral,
      max_collateral: limits.maxCollateral ?? null,
      min_price: limits.minPrice,
      downloads: this.#running?.downloads.list() ?? []
    }
  }

  async close(): Promise<void> {
    await this.#running?.close()
  }

  #start(): HostService {
    const { host: isAutomatic, hostStallTimeout: stallMs } = this.#settings
    this.#running ??= new HostService(this.#node, this.#budget, { isAutomatic, stallMs })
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
  summary: "Show this node's space and collateral as a host, downloads under way included.",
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
