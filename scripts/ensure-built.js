// Installs and builds whatever is missing or stale, so that `npm start`, `npm test`, `npm pack` and an install
// from git each work on a fresh clone.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const SOURCES = [
  'index.ts',
  'peer.ts',
  'bare.ts',
  'app',
  'package.json',
  'contract',
  'protocol',
  'features',
  'runtime'
]

function modifiedMs(path) {
  if (!existsSync(path)) return 0
  const stat = statSync(path)
  if (!stat.isDirectory()) return stat.mtimeMs
  return Math.max(stat.mtimeMs, ...readdirSync(path).map((name) => modifiedMs(join(path, name))))
}

function run(note, command) {
  console.error(note)
  // Output goes to stderr, because stdout belongs to `--json`.
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

if (!existsSync(join(root, 'node_modules/typescript'))) {
  // Under `npm install -g` and `npm pack --dry-run`, this npm would inherit those flags.
  const here = '--no-global --no-dry-run --prefix .'
  run('Installing dependencies…', `npm ci ${here} --include=dev --ignore-scripts --no-audit --no-fund`)
}

const builtMs = modifiedMs(join(root, 'dist/.built'))
if (SOURCES.some((source) => modifiedMs(join(root, source)) > builtMs)) {
  run('Building…', 'node scripts/build.js')
}
