import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { VERSION } from '../../app/cli/about.ts'
import { firstOperandAt, parseArguments } from '../../app/cli/flags.ts'
import { allSettings, resolveSettings, settingGroups } from '../../app/cli/settings.ts'
import { tempFolder } from '../support/peers.ts'

const parse = (line) => parseArguments(line.split(' '), allSettings)

test.each([
  ['store2 --json', ['store2'], { json: true }],
  ['--json store2', ['store2'], { json: true }],
  ['--json 0 --log-level=debug', [], { json: '0', logLevel: 'debug' }],
  ['--web store2', ['store2'], { web: true }],
  ['--web 8080', [], { web: '8080' }],
  ['--web 0 store2 --web off', ['store2'], { web: 'off' }],
  ['--unit=a=b', [], { unit: 'a=b' }],
  ['--peer-store-name s --peer-dht-bootstrap h:1', [], { store: 's', dhtBootstrap: 'h:1' }]
])('%s', (line, operands, flags) => {
  expect(parse(line)).toEqual({ operands, flags: new Map(Object.entries(flags)) })
})

test.each([
  ['--subnet-boostrap k', 'Did you mean --subnet-bootstrap?'],
  ['-json', 'Did you mean --json?'],
  ['--msb-store-name x', 'no settlement bus'],
  ['--supply --json', '--supply needs a value']
])('%s is refused', (line, message) => {
  expect(() => parse(line)).toThrow(message)
})

test("a subcommand is found after a node's flags, but a flag's value is none", () => {
  expect(firstOperandAt(['--web', '0', 'tx', 'balance'], allSettings)).toBe(2)
  expect(firstOperandAt(['--store', 'tx'], allSettings)).toBe(-1)
})

function storeWith(content) {
  const store = join(tempFolder(), 'store')
  mkdirSync(store)
  writeFileSync(join(store, 'settings.json'), content)
  return store
}

test('a flag beats the environment, which beats the file', () => {
  const store = storeWith('{"unit":"file","supply":3,"log-level":"info"}')
  const environment = { SURETY_STORE: store, SURETY_UNIT: 'env', SURETY_SUPPLY: '2', SURETY_LOG_LEVEL: '' }
  expect(resolveSettings(parse('--unit flag').flags, environment)).toEqual({
    directory: store,
    given: { store, unit: 'flag', supply: '2', logLevel: 'info' }
  })
})

test.each([
  ['{}', { SURETY_SUPPLY: 'lots' }, /^SURETY_SUPPLY must be a whole number/],
  ['{"supply":-1}', {}, /^"supply" in .*settings.json must be at least/],
  ['{"suply":1}', {}, /cannot set "suply". Did you mean "supply"/],
  ['{"store":"other"}', {}, /cannot set "store"/],
  ['{"supply":1,}', {}, /settings.json is not valid JSON/]
])('a wrong value names its source: %s %j', (content, environment, message) => {
  expect(() => resolveSettings(new Map(), { ...environment, SURETY_STORE: storeWith(content) })).toThrow(
    message
  )
})

test("Intercom's variables need no prefix, and no others are read without it", () => {
  const store = storeWith('{}')
  const environment = { SURETY_STORE: store, SC_BRIDGE_TOKEN: 'word', PUBLIC: '1', UNIT: 'metre' }
  expect(resolveSettings(new Map(), environment).given).toEqual({ store, scBridgeToken: 'word' })
})

test('only a secret is read from @file', () => {
  const store = storeWith('{}')
  writeFileSync(join(store, 'secret'), 'open sesame\n')
  const { given } = resolveSettings(
    parse(`--store ${store} --passphrase @${store}/secret --unit @`).flags,
    {}
  )
  expect(given).toMatchObject({ passphrase: 'open sesame', unit: '@' })
})

test('no two features share a setting', () => {
  expect(settingGroups.flatMap(({ settings }) => Object.keys(settings))).toEqual(Object.keys(allSettings))
})

test("--version is the package's", () => {
  expect(VERSION).toBe(
    JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version
  )
})
