import { expect, test } from 'vitest'
import { walk } from './hosting-walk.ts'

// The first release's contract wrote these, given the same batches. They are never made anew.
test.each([
  [1, '3b51eacedbec583b4aae6171a69704bf032e95acf46a51997af4ddfd65039898'],
  [2, '971a15dfe8ad88d8187868fda2c8293a7cc9db6d3eb54a63b5abf672d3c3ae19'],
  [3, '2cdcafb08f9d7649c1d0017889ae3fdf61625932d06b6453e6fc4c5e6ebc90a2']
])('under rules 1, walk %i writes the bytes that the release wrote', async (seed, digest) => {
  expect((await walk(seed, { rules: 1, steps: 400 })).digest).toBe(digest)
})

test.each([4, 5, 6])(
  'under rules 2, walk %i breaks no invariant, and leaves the sponsor no richer',
  async (seed) => {
    const { subnet, sponsor, funds } = await walk(seed, { rules: 2, steps: 400 })
    expect(await subnet.brokenInvariants()).toEqual([])
    const { balance, locked } = await subnet.query({ op: 'balance' }, sponsor)
    expect(balance + locked).toBeLessThanOrEqual(funds)
    expect(await subnet.events('challenge_missed')).not.toEqual([])
  }
)
