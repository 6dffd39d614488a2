// A subnet with a creator, an oracle and three traders, for the market tests.
import fc from 'fast-check'
import { person, TestSubnet } from '../support/contract.ts'

export const CLOSES_MS = 60_000
export const RESOLVE_MS = 180_000
export const WINDOW_MS = 40_000

export const [creator, oracle, a, b, c] = ['creator', 'oracle', 'a', 'b', 'c'].map(person)

export const create = (terms = {}) => ({
  op: 'market_create',
  question: 'Will it rain?',
  closes_in: CLOSES_MS / 1000,
  resolve_by: RESOLVE_MS / 1000,
  ...(terms.source ? {} : { oracle_address: oracle.address }),
  ...terms
})

const about = (op, fields) => ({ op, market_id: '1', ...fields })
export const stake = (side, amount) => about('market_stake', { side, amount })
export const buy = (side, amount, more) => about('market_buy', { side, amount, ...more })
export const sell = (side, shares, more) => about('market_sell', { side, shares, ...more })
export const resolve = (outcome) => about('market_resolve', { outcome })
export const dispute = (outcome) => about('market_dispute', { outcome })
export const vote = (outcome) => about('market_vote', { outcome })
export const report = (outcome) => about('feed_report', { outcome })
export const split = (parts, op = 'market_resolve') => about(op, { split: parts })
export const accept = about('market_accept')
export const cancel = about('market_cancel')
export const close = about('market_close')
export const claim = about('market_claim')
export const get = about('market_get')

export const LMSR = { mechanism: 'lmsr', liquidity: 1000 }
export const DISPUTABLE = { dispute_window: WINDOW_MS / 1000, dispute_bond: 300 }

export async function fundedSubnet({ each = 10_000, ...options } = {}) {
  const subnet = await TestSubnet.found(options)
  for (const { name } of [creator, oracle, a, b, c]) await subnet.account(name, each)
  return subnet
}

/** Each step is a number of milliseconds to let pass, or `[sender, command]`, which must succeed. */
export async function play(subnet, steps) {
  for (const step of steps) await (typeof step === 'number' ? subnet.advance(step) : subnet.must(...step))
  return subnet
}

/** A subnet on which market 1 was made with these terms, and then these steps happened. */
export async function marketAfter(terms, steps = [], options = {}) {
  return play(await fundedSubnet(options), [[creator, create(terms)], ...steps])
}

export function balances(subnet, ...people) {
  return Promise.all(people.map((who) => subnet.balance(who)))
}

export function escrowKeys(subnet) {
  return [...subnet.state.rows.keys()].filter((key) => key.startsWith('escrow/market'))
}

export async function burnedIn(subnet) {
  return (await subnet.events('bonds_burned')).reduce((sum, { amount }) => sum + amount, 0)
}

/** `SEED=7 npx vitest run market lmsr` tries other cases. */
export const SEED = Number(process.env.SEED ?? 1)

/** From 1 to `most`, with every order of magnitude about as likely as another. */
export function amounts(most) {
  return fc
    .tuple(fc.noBias(fc.integer({ min: 0, max: Math.ceil(Math.log2(most)) })), fc.maxSafeNat())
    .map(([bits, noise]) => Math.min(most, 2 ** bits + (noise % 2 ** bits)))
}
