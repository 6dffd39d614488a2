// Short runs of what docs/testing.md runs at length.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test, vi } from 'vitest'
import { faults } from '../../sim/faults.js'
import { scheduleOf } from '../../sim/schedule.js'

// The scripts give up by themselves, and then say what they were waiting for.
vi.setConfig({ testTimeout: 600_000 })

function run(script, ...args) {
  const file = fileURLToPath(new URL(`../../sim/${script}`, import.meta.url))
  return new Promise((resolve) => {
    execFile(process.execPath, [file, ...args], (error, stdout, stderr) => {
      resolve({ output: stdout + stderr, code: error ? error.code : 0 })
    })
  })
}

async function passes(script, args, summary) {
  const { output, code } = await run(script, ...args)
  expect(output).toMatch(summary)
  expect(code, output).toBe(0)
}

test('a seed fixes its schedule, and the 500 of the long run use every fault', () => {
  const schedules = Array.from({ length: 500 }, (_, at) => scheduleOf(at + 1))
  expect(scheduleOf(1)).toEqual(schedules[0])
  const used = schedules.flatMap(({ waves }) => waves.flat().map(({ fault }) => fault))
  expect(new Set(used)).toEqual(new Set(Object.keys(faults)))
  expect(new Set(schedules.map(({ indexers }) => indexers))).toEqual(new Set([3, 5]))
})

test('grown seeds replace every indexer, and half of them delete old views at once', () => {
  const grown = Array.from({ length: 500 }, (_, at) => scheduleOf(at + 1)).filter(({ isGrown }) => isGrown)
  expect([grown.length, grown.filter(({ dropsOldViews }) => dropsOldViews).length]).toEqual([10, 5])
  for (const { waves } of grown) {
    const retired = waves.flat().flatMap(({ fault, name }) => (fault === 'retire' ? [name] : []))
    expect(retired).toEqual(['i0', 'i1', 'i2'])
  }
})

test('a seed passes', () => passes('index.js', ['--seeds', '1', '--jobs', '1'], '1 of 1 seeds passed'))

test('a mistyped flag runs nothing', async () => {
  const { output, code } = await run('index.js', '--seeds', 'many')
  expect(output).toMatch(/--seeds takes a whole number.*Usage/s)
  expect(code).toBe(2)
})

test('a user, a host and an indexer lose nothing to SIGKILL', () =>
  passes('crash.js', ['--rounds', '3'], '3 rounds passed'))

test('a full disk stops the node with a clear message, and loses nothing final', () =>
  passes('full-disk.js', [], /Free some space.*took effect once each/s))
