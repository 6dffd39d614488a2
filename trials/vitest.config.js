// What is too slow for `npm test`: stores of real size, real processes, a small internet.
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['trials/**/*.trial.{js,ts}'],
    testTimeout: 1_800_000,
    hookTimeout: 1_800_000,
    expect: { poll: { timeout: 120_000, interval: 100 } },
    maxWorkers: 1
  }
})
