import { treasuries } from '../../contract/backing/books.ts'
import { allCeremonies, type Ceremony, progressOf } from '../../contract/backing/ceremonies.ts'
import { keyCommit, keyConfirm, keyDeal, keyObject } from '../../contract/backing/ceremony-ops.ts'
import { loadFrost } from '../../runtime/noble.ts'
import { HandedOnKey, NewKey, Spoiled } from './key-maths.ts'
import { type Member, send } from './member.ts'

async function takeTurn(node: Member, ceremony: Ceremony): Promise<void> {
  const { identity, subnet } = node
  const progress = progressOf(ceremony)
  if (!progress?.awaited.includes(identity.address) || ceremony.objections[identity.address]) return

  const treasury = await node.view((ctx) => treasuries.get(ctx, ceremony.treasury))
  const parts = [await loadFrost(), ceremony, identity, subnet] as const
  const dealing = treasury ? new HandedOnKey(treasury.key, ...parts) : new NewKey(...parts)
  const about = { ceremony: ceremony.id }
  try {
    if (progress.step === 'commit') await send(node, keyCommit, { ...about, ...dealing.commit() })
    else if (progress.step === 'deal') await send(node, keyDeal, { ...about, ...dealing.deal() })
    else await send(node, keyConfirm, { ...about, ...dealing.confirm() })
  } catch (error) {
    if (!(error instanceof Spoiled)) throw error
    node.log.warn(`${error.message}.`)
    await send(node, keyObject, { ...about, against: error.by })
  }
}

/** Takes the next step in every ceremony that waits for this account. It needs no MSB. */
export async function makeKeys(node: Member): Promise<void> {
  const ceremonies = await node.view(allCeremonies)
  await Promise.all(ceremonies.map((ceremony) => takeTurn(node, ceremony)))
}
