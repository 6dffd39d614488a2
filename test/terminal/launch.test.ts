import { afterEach, expect, test, vi } from 'vitest'
import { parseArguments } from '../../app/cli/flags.ts'
import { subcommands } from '../../app/cli/main.ts'
import { allSettings } from '../../app/cli/settings.ts'
import { flagOf } from '../../contract/kernel/words.ts'

const cwd = process.cwd()
const argv = process.argv
const NPM_START = { npm_lifecycle_event: 'start', npm_package_name: 'surety', npm_command: 'start' }

afterEach(() => {
  process.argv = argv
  vi.unstubAllEnvs()
  vi.unstubAllGlobals()
})

async function launched({ script = `${cwd}/dist/index.js`, env = {}, pear = undefined, isLibrary = false }) {
  const plain = { npm_lifecycle_event: undefined, npm_command: undefined, INIT_CWD: cwd, PWD: cwd }
  for (const [name, value] of Object.entries({ ...plain, PATH: '/opt/bin', ...env })) vi.stubEnv(name, value)
  vi.stubGlobal('Pear', pear && { config: { args: [], key: null, ...pear } })
  process.argv = ['node', script]
  vi.resetModules()
  if (!isLibrary) (await import('../../runtime/launch.ts')).programArguments()
  return (await import('../../features/commands/program-name.ts')).programName()
}

test.each([
  ['node dist/index.js', {}],
  ['node .', { script: cwd }],
  ['node "/my apps/index.js"', { script: '/my apps/index.js' }],
  ['surety', { script: '/opt/bin/surety' }],
  ['/srv/bin/surety', { script: '/srv/bin/surety' }],
  ['npx surety', { script: '/srv/bin/surety', env: { npm_command: 'exec' } }],
  ['npx surety', { script: '/srv/bin/surety', env: { ...NPM_START, npm_package_name: 'theirs' } }],
  ['npm start --', { env: NPM_START }],
  [`npm --prefix ${cwd} start --`, { env: { ...NPM_START, INIT_CWD: '/' } }],
  ['pear run .', { pear: { dir: cwd } }],
  ['pear run /apps/surety', { pear: { dir: '/apps/surety' } }],
  [`pear run ${cwd}`, { pear: { dir: cwd }, env: { PWD: '/' } }],
  ['pear run pear://abc', { pear: { key: 'abc', applink: 'pear://abc', dir: cwd } }],
  ['pear run pear://abc', { pear: { key: 'abc', applink: '', link: 'pear://abc' } }],
  ['surety', { script: '/their/app.js', isLibrary: true }]
])('hints say %s', async (name, how) => expect((await launched(how)).replaceAll(`"${cwd}"`, cwd)).toBe(name))

test('every flag takes its value after an equals sign', () => {
  for (const fields of [allSettings, ...subcommands.map((each) => each.fields)]) {
    const names = Object.keys(fields)
    const { operands, flags } = parseArguments(
      [...names.map((name) => `${flagOf(name)}=a=b`), 'store'],
      fields
    )
    expect([operands, [...flags]]).toEqual([['store'], names.map((name) => [name, 'a=b'])])
  }
})
