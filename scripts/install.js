// Installs what is missing of the shrinkwrap's packages. Two thirds of their bytes serve only tests and the linter.
//   node scripts/install.js          what running and building need
//   node scripts/install.js --all    everything
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))
const read = (path) => JSON.parse(readFileSync(join(root, path)))
const { dependencies, optionalDependencies, devDependencies } = read('package.json')
const { packages: locked } = read('npm-shrinkwrap.json')

export const TO_RUN = Object.keys(dependencies)
export const TO_BUILD = ['@types/node', '@types/ws', 'esbuild', 'preact', 'typescript', 'uplot', 'wabt']
export const TO_TEST = Object.keys(devDependencies).filter((name) => !TO_BUILD.includes(name))

// Under `npm install -g` and `npm pack --dry-run`, this npm would inherit those flags.
const FLAGS = '--no-global --no-dry-run --prefix . --include=dev --ignore-scripts --no-audit --no-fund'

export function run(note, command, cwd = root) {
  console.error(note)
  // Output goes to stderr, because stdout belongs to `--json`.
  const { status } = spawnSync(command, { cwd, shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

function installedVersion(name) {
  const manifest = `node_modules/${name}/package.json`
  return existsSync(join(root, manifest)) ? read(manifest).version : undefined
}

/** npm leaves out all development tools or none, so it gets a manifest that names only those of the build. */
function installWithoutTests() {
  const folder = join(root, '.install')
  const tools = Object.fromEntries(TO_BUILD.map((name) => [name, devDependencies[name]]))
  const manifest = { dependencies, optionalDependencies, devDependencies: tools }
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest))
  copyFileSync(join(root, 'npm-shrinkwrap.json'), join(folder, 'npm-shrinkwrap.json'))
  run('Installing what Surety needs to run…', `npm ci ${FLAGS}`, folder)
  rmSync(join(root, 'node_modules'), { recursive: true, force: true })
  renameSync(join(folder, 'node_modules'), join(root, 'node_modules'))
  rmSync(folder, { recursive: true })
}

/** Installs unless each of these is there in its locked version. Test tools that are there stay. */
export function ensureInstalled(names) {
  if (names.every((name) => installedVersion(name) === locked[`node_modules/${name}`].version)) return
  if (!TO_TEST.some((name) => names.includes(name) || installedVersion(name))) installWithoutTests()
  else run('Installing everything, with the tools for tests…', `npm install --no-save ${FLAGS}`)
}

export const askedFor = process.argv.includes('--all') ? [...TO_RUN, ...TO_BUILD, ...TO_TEST] : TO_RUN

if (process.argv[1] === fileURLToPath(import.meta.url)) ensureInstalled([...askedFor, ...TO_BUILD])
