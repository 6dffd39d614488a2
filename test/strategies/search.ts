// Looks for a way in which one party, with several accounts, does better than by playing honestly.
//
// A game has a `setting` (terms and trades), the `truths` that its question can have, and the party's `move`s.
// With no moves the party is honest. `play` runs all that on the real contract, against honest others, and gives
// the party's `profit` and any `harm` that is not a matter of its profit.
import { Random } from '../../sim/random.js'
import { TestSubnet } from '../support/contract.ts'

const MAX_MOVES = 4
const STRATEGIES_PER_SETTING = 3

/** Builds a subnet once for each rules version, and gives a fresh copy each time. */
export function copiesOf(build) {
  const built = new Map()
  return async (rules) => {
    if (!built.has(rules)) built.set(rules, await build(rules))
    const { nowMs, indexers, state } = built.get(rules)
    const copy = Object.assign(new TestSubnet(), { nowMs, indexers })
    copy.state.rows = new Map(state.rows)
    return copy
  }
}

export async function wealthOf(subnet, accounts) {
  let sum = 0
  for (const who of accounts) sum += await subnet.balance(who)
  return sum
}

function faultIn(result, honest) {
  if (result.profit > honest.profit) return 'pays'
  if (result.hasLied && result.profit === honest.profit) return 'lies for free'
  return result.harm
}

/** Drops each move that the fault does not need. */
async function shrunk(moves, hasFault) {
  let kept = moves
  for (const move of moves) {
    const rest = kept.filter((other) => other !== move)
    if (await hasFault(rest)) kept = rest
  }
  return kept
}

/** Yields each finding: a shortest strategy, with the setting and truth in which it worked. */
export async function* search(game, { rules, seed, settings }) {
  for (let round = 0; round < settings; round++) {
    const random = new Random(`${game.role}/${seed}/${round}`)
    const setting = game.setting(random)
    const strategies = Array.from({ length: STRATEGIES_PER_SETTING }, () =>
      Array.from({ length: random.integer(1, MAX_MOVES) }, () => game.move(random, setting))
    )
    for (const truth of game.truths(setting, rules)) {
      const play = (moves) => game.play({ rules, setting, truth, moves })
      const honest = await play([])
      for (const strategy of strategies) {
        const fault = faultIn(await play(strategy), honest)
        if (!fault) continue
        const moves = await shrunk(strategy, async (some) => faultIn(await play(some), honest) === fault)
        const name = `${game.role} ${fault}: ${[...new Set(moves.map(({ kind }) => kind))].sort().join(' + ') || 'by its terms'}`
        yield { name, role: game.role, fault, setting, truth, moves, result: await play(moves) }
      }
    }
  }
}
