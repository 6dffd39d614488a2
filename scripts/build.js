import { spawnSync } from 'node:child_process'
import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { assemble } from './assemble.js'
import { bundlePage } from './bundle-page.js'
import { bundleProgram } from './bundle-program.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, 'dist')
const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')

rmSync(dist, { recursive: true, force: true })
const { status } = spawnSync(process.execPath, [tsc], { cwd: root, stdio: ['ignore', 2, 2] })
await Promise.all([bundlePage(), assemble()])
await bundleProgram()
if (status !== 0) process.exit(status ?? 1)

chmodSync(join(dist, 'index.js'), 0o755)
writeFileSync(join(dist, '.built'), '')
