import { expect, onTestFinished } from 'vitest'
import { TestSubnet } from '../support/contract.ts'
import { createDeal, stake } from '../support/hosting.ts'

export const FUNDS = 100_000

/** For `runDeals`: every host serves but this one. */
export const not = (who) => (check) => check.host !== who.address

/** Three indexers, a sponsor's deal, and hosts a, b and c, of which `staked` have slots. */
export async function dealFixture(terms = {}, staked = ['a'], { rules } = {}) {
  const subnet = await TestSubnet.found({ indexers: 3, rules })
  onTestFinished(async () => expect(await subnet.brokenInvariants()).toEqual([]))
  const people = {}
  for (const name of ['sponsor', 'a', 'b', 'c']) people[name] = await subnet.account(name, FUNDS)
  const id = await createDeal(subnet, people.sponsor, terms)
  for (const name of staked) await stake(subnet, people[name], id)

  const get = (caller) => subnet.query({ op: 'hosting_get', hosting_id: id }, caller)
  const claim = async (who) => (await subnet.must(who, { op: 'hosting_claim', hosting_id: id })).payout
  return { subnet, ...people, id, get, claim }
}
