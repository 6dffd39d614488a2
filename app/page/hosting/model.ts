import { counted } from '../../../contract/kernel/words.ts'
import { marginText } from '../../../features/results/margin.ts'
import type { Data } from '../data/connection.ts'
import type { Tone } from '../ui/layout.tsx'

export type Deal = Data<'hosting_get'>
export type DealSummary = Data<'hosting_list'>['items'][number]
export type Slot = Deal['slots'][number]

export interface Health {
  readonly tone: Tone
  readonly title: string
  readonly advice: string
}

/** Every deal passes through these on its way to safety, and again with each new version. */
const UNDER_WAY = ['free', 'syncing', 'behind', 'unpinned']

export function isAtRisk(risks: readonly { code: string }[]): boolean {
  return risks.some(({ code }) => !UNDER_WAY.includes(code))
}

/** "Safe" is the node's own verdict. What falls short of it is work still under way, or a risk. */
export function healthOf(deal: Deal): Health {
  const reasons = [...deal.risks.map(({ text }) => text), marginText(deal)].filter(Boolean).join(' ')
  if (deal.state === 'ended') {
    const advice = 'No host is paid to keep this data any more.'
    return { tone: 'plain', title: deal.cancelled ? 'Cancelled' : 'Ended', advice }
  }
  if (deal.safe_to_go_offline) {
    const advice =
      `${deal.stored} of ${counted(deal.replicas, deal.need ? 'shard' : 'replica')} passed the latest challenge. ${reasons}`.trim()
    return { tone: 'good', title: 'Safe to go offline', advice }
  }
  const hasLostHost = deal.former_hosts.length > 0 && deal.risks.some(({ code }) => code === 'free')
  if (hasLostHost || isAtRisk(deal.risks)) {
    return { tone: 'bad', title: 'At risk', advice: `${reasons} Keep your own copy online.` }
  }
  const isAwaitingHosts = deal.slots.every(({ state }) => state === 'free')
  return {
    tone: 'warn',
    title: isAwaitingHosts ? 'Waiting for hosts' : 'Not safe yet',
    advice: isAwaitingHosts
      ? `Stay online: a host copies the data before it takes a slot. ${reasons}`
      : `${reasons} Stay online until it is safe.`
  }
}

export const CAUTION_TITLES = { ending: 'Ends soon', shared_address: 'Hosts at one address' }
