// What every scenario with hosts must show: they are paid while they are online, and never slashed.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'vitest'
import { eventually } from '../../harness/until.js'

const PAID_SHARE = 0.95
/** A period's verdict window and its proof window, with time to spare. */
const SETTLING_MS = 120_000

/** The periods from the one after its stake up to `last`, but for those in which it slept. */
function periodsOnline({ absences }, { created_at: startMs, period_ms: periodMs }, stakedAtMs, last) {
  const first = Math.floor((stakedAtMs - startMs) / periodMs) + 1
  const sleptIn = (period) =>
    absences.some(
      ({ fromMs, untilMs }) =>
        fromMs < startMs + (period + 1) * periodMs && untilMs > startMs + period * periodMs
    )
  return Array.from({ length: last - first + 1 }, (_, at) => first + at).filter((period) => !sleptIn(period))
}

/** Lets `periods` more of the deal begin, and judges all of it so far. */
export async function expectPaid(subnet, { hosting_id }, hosts, periods) {
  const { admin } = subnet
  const deal = await admin.must({ op: 'hosting_get', hosting_id })
  const last = Math.floor((Date.now() - deal.created_at) / deal.period_ms) + periods
  await sleep(Math.max(0, deal.created_at + last * deal.period_ms - Date.now()))

  const eventsOf = (host, ...types) =>
    admin.events.filter(
      (event) => event.hosting_id === hosting_id && event.host === host.address && types.includes(event.type)
    )
  const tally = (host) => {
    const owed = periodsOnline(host, deal, eventsOf(host, 'slot_filled')[0].time, last)
    const lackingIn = (events) => owed.filter((period) => !events.some((event) => event.period === period))
    return {
      owed: owed.length,
      unpaid: lackingIn(eventsOf(host, 'challenge_passed').filter(({ earned }) => earned > 0)),
      unsettled: lackingIn(eventsOf(host, 'challenge_passed', 'challenge_proved', 'challenge_missed')),
      slashed: eventsOf(host, 'challenge_missed', 'host_evicted').filter(({ forfeited }) => forfeited > 0)
        .length
    }
  }
  await eventually(() => hosts.map(tally).every(({ unsettled }) => unsettled.length === 0), SETTLING_MS, 500)

  for (const host of hosts) {
    const { owed, unpaid, unsettled, slashed } = tally(host)
    const paid = owed - unpaid.length
    for (const period of unpaid) {
      const why = unsettled.includes(period) ? 'no majority either way' : 'the attestors failed it'
      subnet.note(
        `${host.name} was unpaid for the period from here: ${why}`,
        deal.created_at + period * deal.period_ms
      )
    }
    subnet.note(`${host.name} was paid for ${paid} of ${owed} periods, and slashed ${slashed} times`)
    expect.soft(paid / owed, `${host.name}'s share of paid periods`).toBeGreaterThanOrEqual(PAID_SHARE)
    expect.soft(slashed, `${host.name}'s slashes`).toBe(0)
  }
  for (const { stderr } of subnet.indexers)
    for (const line of stderr.match(/^.*attestor: .*$/gm) ?? []) console.log(line)
}
