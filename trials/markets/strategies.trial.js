// The search for strategies can fail: it notices when any one of the rules that it guards is taken back.
import { expect, onTestFinished, test } from 'vitest'
import { marketRules } from '../../contract/markets/rules.ts'
import { membershipRules } from '../../contract/membership/rules.ts'
import { adminGame } from '../../test/strategies/admin-game.ts'
import { insuranceGames } from '../../test/strategies/insurance-games.ts'
import { questionGames } from '../../test/strategies/question-games.ts'
import { search } from '../../test/strategies/search.ts'
import { isTrusted } from '../../test/strategies/trusted.ts'

const games = [...questionGames, ...insuranceGames, adminGame]

async function firstHole(role) {
  const game = games.find((each) => each.role === role)
  for await (const found of search(game, { rules: 2, seed: 1, settings: 40 })) {
    if (!isTrusted(found)) return found
  }
  return undefined
}

test.each([
  ['bindsOracle', 'oracle', marketRules],
  ['hasOpenDisputes', 'disputer', marketRules],
  ['paysVoters', 'oracle', marketRules],
  ['capsFee', 'oracle', marketRules],
  ['guardsRecords', 'maker', marketRules],
  ['insuresData', 'sponsor', marketRules],
  ['spendsLateApprovals', 'admin', membershipRules]
])('without %s, the %s finds a hole', async (rule, role, rulesUnder) => {
  const rules = rulesUnder(2)
  rules[rule] = false
  onTestFinished(() => {
    rules[rule] = true
  })
  expect(await firstHole(role)).toBeDefined()
})
