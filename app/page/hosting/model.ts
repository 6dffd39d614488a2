import { counted } from '../../../contract/kernel/words.ts'
import type { Data } from '../data/connection.ts'
import type { Tone } from '../ui/layout.tsx'

export type Deal = Data<'hosting_get'>
export type DealSummary = Data<'hosting_list'>['items'][number]
export type Slot = Deal['slots'][number]

interface Health {
  readonly tone: Tone
  readonly title: string
  readonly advice: string
}

const hasFaltered = ({ recent }: Slot) => recent.length > 0 && recent.at(-1)?.result !== 'passed'

/** "Safe" is the contract's own verdict. What falls short of it is a start still under way, or a risk. */
export function healthOf(deal: Deal): Health {
  const held = `${deal.stored} of ${counted(deal.replicas, 'replica')}`
  if (deal.state === 'ended') {
    const advice = 'No host is paid to keep this data any more.'
    return { tone: 'plain', title: deal.cancelled ? 'Cancelled' : 'Ended', advice }
  }
  if (deal.safe_to_go_offline) {
    return { tone: 'good', title: 'Safe to go offline', advice: `${held} passed the latest challenge.` }
  }
  // A host that the attestors could not reach stops counting before its time to prove, and so its mark, is up.
  const current = deal.slots.filter(({ state, version }) => state === 'stored' && version === deal.version)
  if (current.length > deal.stored || deal.slots.some(hasFaltered) || deal.former_hosts.length > 0) {
    const advice = `${held} passed the latest challenge. Keep your own copy online until all do again.`
    return { tone: 'bad', title: 'At risk', advice }
  }
  const isAwaitingHosts = deal.slots.every(({ state }) => state === 'free')
  return {
    tone: 'warn',
    title: isAwaitingHosts ? 'Waiting for hosts' : 'Not safe yet',
    advice: isAwaitingHosts
      ? 'Stay online: a host copies the data before it takes a slot. If none comes, offer a higher price.'
      : `${held} stored so far. Stay online until every host has passed a challenge.`
  }
}
