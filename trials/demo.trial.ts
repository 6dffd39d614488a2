import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'

test('the demo passes its own checks', async ({ signal }) => {
  const { stdout } = await promisify(execFile)(process.execPath, ['demo/index.js'], { signal })
  expect(stdout).toContain('Every check passed.')
})
