// Why a backup gets no deal, with advice in the flags that `backup` has.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, relative } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import type { Remedies, Tender } from '../offers/tender.ts'

const NO_DEAL = 'No deal was made, and nothing was paid.'
const RICHER_HOST = 'a host needs more credits to stake, or the backup a shorter --duration'
export const REMEDIES: Remedies = {
  over_max_collateral: 'try a shorter --duration',
  insufficient_funds: RICHER_HOST,
  too_risky: RICHER_HOST
}

export function tooFewHosts(tender: Tender, needed: number, need = 0): SuretyError {
  if (tender.offers.length === 0) {
    const advice =
      'Another member of the subnet must run a node with --host, and hold credits to stake. Hosts of the first release make no offers.'
    return new SuretyError('no_offers', `No host is offering. ${NO_DEAL} ${advice}`)
  }
  const price = tender.bestPrice()
  const takers = tender.takersAt(price).length
  const sentences = [
    takers === 0
      ? 'No host that answered would take this backup.'
      : `Only ${counted(takers, 'host')} would take this backup, and it asks for ${needed}.`,
    ...tender.objectionsAt(price, REMEDIES).map(({ text }) => text),
    NO_DEAL,
    takers > 0 &&
      `Give ${takers > need ? '' : '--need 0 '}--replicas ${takers}, or try again when more hosts offer.`
  ]
  return new SuretyError('no_offers', sentences.filter(Boolean).join(' '))
}

/** `bill` says what costs how much. */
export function tooFewCredits(
  bill: string,
  balance: number,
  { identity: { address }, money }: Node,
  replicas: number
): SuretyError {
  const cheaper = `a shorter --duration${replicas > 1 ? ' or fewer --replicas' : ''}`
  const advice = `Have more sent to ${address}${balance > 0 ? `, or give ${cheaper}` : ''}.`
  const message = `${bill}, and the balance is ${money(balance)}. Nothing was paid. ${advice}`
  return new SuretyError('insufficient_funds', message)
}

/** A payment was refused, and the run went on with the deal that it has. */
export function refusalAfter(
  { code, message, field }: SuretyError,
  { cost }: { cost: number },
  verdict: { safe_to_go_offline: boolean; ends_at: number },
  node: Node
): SuretyError {
  const sentences = [
    message,
    cost > 0 && `The present deal was extended instead, for ${node.money(cost)}.`,
    verdict.safe_to_go_offline
      ? `The files are safe with their hosts for now, but the deal ends ${relative(verdict.ends_at, node.now())}.`
      : 'The files as they are now are not safe.'
  ]
  return new SuretyError(code, sentences.filter(Boolean).join(' '), { field })
}
