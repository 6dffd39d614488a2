// Installs and builds whatever is missing or stale, so that `npm start`, `npm test`, `npm pack` and an install
// from git each work on a fresh clone. With --all it installs the tools for tests too.
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { askedFor, ensureInstalled, root, run, TO_BUILD } from './install.js'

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

const builtMs = modifiedMs(join(root, 'dist/.built'))
const isStale = SOURCES.some((source) => modifiedMs(join(root, source)) > builtMs)
ensureInstalled(isStale ? [...askedFor, ...TO_BUILD] : askedFor)
if (isStale) run('Building…', 'node scripts/build.js')
