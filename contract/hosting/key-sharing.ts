import { defineOp } from '../kernel/op.ts'
import { ofDeal, reject } from './catalog.ts'
import { hostingId } from './deal.ts'
import { boxes, keyRingOf, putBoxes } from './encoders.ts'
import { requireRunning } from './lifecycle.ts'

export const hostingShareKey = defineOp({
  name: 'hosting_share_key',
  code: 150,
  since: 2,
  isInternal: true,
  summary: "Pass a vault's seal key on to encoders that lack it, such as new indexers.",
  fields: { hosting_id: hostingId, boxes },
  example: { hosting_id: '1', boxes: [{ to: '1'.repeat(64), box: '2'.repeat(160) }] },
  async run(ctx, { hosting_id: id, boxes: given }) {
    const deal = await requireRunning(ctx, id)
    if (!(await keyRingOf(ctx, id))[ctx.sender]) {
      reject('not_authorized', { action: `share the seal key of deal ${id}`, who: 'an account that has it' })
    }
    return { ...ofDeal(deal), shared: await putBoxes(ctx, deal, given) }
  }
})
