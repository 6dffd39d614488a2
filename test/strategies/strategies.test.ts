// `SEED=7 SCALE=20 npx vitest run strategies` searches elsewhere, and for longer.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { adminGame } from './admin-game.ts'
import { insuranceGames } from './insurance-games.ts'
import { questionGames } from './question-games.ts'
import { search } from './search.ts'
import { isTrusted, TRUSTED } from './trusted.ts'

const seed = Number(process.env.SEED ?? 1)
const scale = Number(process.env.SCALE ?? 1)
const games = Object.fromEntries(
  [...questionGames, ...insuranceGames, adminGame].map((game) => [game.role, game])
)

// The role, how many settings to draw, and the holes that rules 1 have.
const searches = [
  [
    'oracle',
    6,
    [
      'oracle pays: stay silent',
      'oracle lies for free: dispute + resolve',
      'oracle short-changes a winner: by its terms'
    ]
  ],
  ['maker', 3, ['maker pays: name an absent oracle', 'maker marks a stranger: name an absent oracle']],
  ['disputer', 3, ['disputer pays: dispute']],
  ['sponsor', 2, ['sponsor pays: cancel']],
  ['host', 1, ['host gets yes for lost data: by its terms']],
  ['admin', 4, ['admin pays: approve again', 'admin acts without agreement: by its terms']]
]

test.each(searches)(
  'no %s beats honest play, beyond what is trusted',
  async (role, settings) => {
    for await (const found of search(games[role], { rules: 2, seed, settings: settings * scale })) {
      expect(isTrusted(found), JSON.stringify(found)).toBe(true)
    }
  },
  3_600_000
)

test.each(searches)('under rules 1, the same search finds how the %s does', async (role, _, holes) => {
  const left = new Set(holes)
  for await (const found of search(games[role], { rules: 1, seed, settings: 100 })) {
    if (!isTrusted(found)) left.delete(found.name)
    if (left.size === 0) break
  }
  expect([...left]).toEqual([])
})

test('docs/trust.md lists all that the search lets pass', () => {
  const page = readFileSync(new URL('../../docs/trust.md', import.meta.url), 'utf8')
  for (const words of Object.keys(TRUSTED)) expect(page).toContain(words)
})
