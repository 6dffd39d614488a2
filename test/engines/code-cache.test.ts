import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'

const LOADER = new URL('../../dist/runtime/code-cache/loader.js', import.meta.url)

/** Prints its package's word, and how many scripts V8 took from the cache. */
const RUNNER = `
import vm from 'vm'
import { runCached } from '${LOADER}'
let reused = 0
vm.Script = class extends vm.Script {
  constructor(...args) {
    super(...args)
    if (this.cachedDataRejected === false) reused++
  }
}
runCached(process.argv[1])
console.log(reused)`

function setUp() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'surety-code-cache-'))
  onTestFinished(() => fs.rmSync(folder, { recursive: true }))
  const write = (name, text) => {
    fs.mkdirSync(join(folder, name, '..'), { recursive: true })
    fs.writeFileSync(join(folder, name), text)
  }
  const pace = "require('v8').setFlagsFromString('--heap-growing-percent=50')"
  write('app/program.cjs', `${pace}; console.log(require('word'))`)
  write('node_modules/word/index.js', "module.exports = 'één'")
  const run = (env = {}) =>
    execFileSync(process.execPath, ['--input-type=module', '-e', RUNNER, join(folder, 'app/program.cjs')], {
      env: { XDG_CACHE_HOME: join(folder, 'cache'), ...env },
      encoding: 'utf8'
    }).split('\n', 2)
  const cacheFile = () => join(folder, 'cache/surety', fs.readdirSync(join(folder, 'cache/surety'))[0])
  return { folder, write, run, cacheFile }
}

test('a second start compiles nothing, though the heap was paced, until a file changes or moves', () => {
  const { folder, write, run } = setUp()
  expect([run(), run()]).toEqual([
    ['één', '0'],
    ['één', '2']
  ])
  write('node_modules/word/index.js', "module.exports = 'two'")
  expect(run()).toEqual(['two', '1'])
  fs.rmSync(join(folder, 'node_modules'), { recursive: true })
  write('app/node_modules/word/index.js', "module.exports = 'six'")
  expect([run(), run()]).toEqual([
    ['six', '1'],
    ['six', '2']
  ])
})

test('an upgrade that brings a nearer copy of a package has it used, also by a file that it left alone', () => {
  const { write, run } = setUp()
  write('node_modules/word/index.js', "module.exports = require('letters')")
  write('node_modules/letters/index.js', "module.exports = 'old'")
  expect(run()).toEqual(['old', '0'])
  write('node_modules/word/node_modules/letters/index.js', "module.exports = 'new'")
  write('app/program.cjs', "console.log(require('word'))")
  expect(run()).toEqual(['new', '1'])
})

test('a cache that is damaged, or that others may write, is replaced unused', () => {
  const { run, cacheFile } = setUp()
  run()
  fs.writeFileSync(cacheFile(), fs.readFileSync(cacheFile()).fill(7, fs.statSync(cacheFile()).size - 64))
  expect(run()).toEqual(['één', '0'])
  fs.chmodSync(cacheFile(), 0o666)
  expect([run(), run()]).toEqual([
    ['één', '0'],
    ['één', '2']
  ])
})

test('the program runs where no cache can be written, and writes none if told not to', () => {
  const { folder, run } = setUp()
  expect(run({ XDG_CACHE_HOME: join(folder, 'app/program.cjs') })).toEqual(['één', '0'])
  expect(run({ NODE_DISABLE_COMPILE_CACHE: '1' })).toEqual(['één', '0'])
  expect(fs.existsSync(join(folder, 'cache'))).toBe(false)
})
