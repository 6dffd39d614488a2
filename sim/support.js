import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'

export { eventually, TIMEOUT_MS } from '../harness/until.js'
export { sleep }

/** A promise of the product's that did not hold. */
export class Violation extends Error {
  constructor(check, problem) {
    super(`${check}: ${problem}`)
  }
}

/** In memory, where the system offers that. */
export function scratchFolder(parent = existsSync('/dev/shm') ? '/dev/shm' : tmpdir()) {
  const path = mkdtempSync(join(parent, 'surety-sim-'))
  return { path, remove: () => rmSync(path, { recursive: true, force: true, maxRetries: 5 }) }
}

export const hex = (bytes) => Buffer.from(bytes).toString('hex')

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0)

/** Reads flags that take whole numbers. Ends the program with its usage if they are wrong. */
export function readFlags(command, flags) {
  const entries = Object.entries(flags)
  try {
    const { values } = parseArgs({
      options: Object.fromEntries(entries.map(([name]) => [name, { type: 'string' }]))
    })
    const read = ([name, { min, default: fallback }]) => {
      const text = values[name]
      if (text === undefined) return [name, fallback]
      if (/^\d{1,15}$/.test(text) && Number(text) >= min) return [name, Number(text)]
      throw new Error(`--${name} takes a whole number, ${min} or more`)
    }
    return Object.fromEntries(entries.map(read))
  } catch (error) {
    const lines = entries.map(([name, flag]) => {
      return `  ${`--${name} N`.padEnd(12)} ${flag.help}${flag.default === undefined ? '' : ` (${flag.default})`}`
    })
    console.error([`${error.message}.`, `Usage: ${command} [flags]`, ...lines].join('\n'))
    process.exit(2)
  }
}
