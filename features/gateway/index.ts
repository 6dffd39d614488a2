// TNK in and out of a backed subnet. On a plain one, nothing beyond these definitions is loaded.
import { requireBacked } from '../../contract/backing/books.ts'
import { type Field, optional, refuse, text } from '../../contract/kernel/fields.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { defineFeature } from '../../protocol/index.ts'
import type { Gateway } from './gateway.ts'
import { balance, deposit, treasuryGet, withdraw } from './ops.ts'
import { OtherReadings } from './other-readings.ts'

const url: Field<string, string> = {
  ...text('Your own MSB node, which every indexer of a backed subnet needs. The store remembers.', {
    max: 2048
  }),
  kind: 'URL',
  read(input) {
    const typed = String(input).trim()
    const isUrl = /^https?:\/\/[^?#]+$/i.test(typed) && URL.canParse(typed)
    return isUrl ? typed : refuse('a URL such as http://127.0.0.1:5000', input)
  }
}

export const gateway = defineFeature({
  name: 'gateway',
  settings: { msbRpc: optional(url) },
  ops: [balance, deposit, withdraw, treasuryGet],
  async start(node, settings) {
    const memory = node.local<string>('gateway')
    const msbRpc = settings.msbRpc ?? (await memory.get('msbRpc'))
    if (settings.msbRpc) await memory.write([['msbRpc', msbRpc]], { durable: true })
    const otherReadings = new OtherReadings(node, msbRpc)
    await otherReadings.watch(settings)

    let running: Promise<Gateway> | undefined
    async function gateway(): Promise<Gateway> {
      const network = await node.view(requireBacked)
      running ??= import('./gateway.ts').then(({ Gateway }) => new Gateway(node, network, msbRpc))
      return running
    }

    const opening = node.loop('gateway', async () => {
      const { msbNetwork } = await node.view(subnetOf)
      if (msbNetwork) await gateway()
      if (settings.backed && !msbNetwork)
        node.log.warn("Despite --backed, this subnet's credits are not backed by TNK.")
      if (msbNetwork && (settings.msbNetwork ?? msbNetwork) !== msbNetwork)
        node.log.warn(`Despite --msb-network, this subnet's TNK is on ${msbNetwork}.`)
      opening.close()
      return undefined
    })
    return { gateway, otherReadings, close: async () => (await running)?.close() }
  }
})
