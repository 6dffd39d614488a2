import { spawnSync } from 'node:child_process'
import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { assemble } from './assemble.js'
import { bundlePage } from './bundle-page.js'
import { requiredPackages } from './required-packages.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, 'dist')
const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')

/** Gives the program its help as data, so that `--help` need not load the definitions that it comes from. */
const usageAsData = {
  name: 'usage-as-data',
  setup({ onLoad }) {
    onLoad({ filter: /app.cli.usage\.js$/ }, async ({ path }) => {
      const { usage } = await import(pathToFileURL(path))
      return { contents: `export const usage = ${JSON.stringify(usage)}` }
    })
  }
}

rmSync(dist, { recursive: true, force: true })
const { status } = spawnSync(process.execPath, [tsc], { cwd: root, stdio: ['ignore', 2, 2] })
await Promise.all([bundlePage(), assemble()])
// Loading 300 modules one by one took a third of the program's start. The library keeps its separate files.
await build({
  entryPoints: [join(dist, 'index.js')],
  absWorkingDir: root,
  outdir: dist,
  chunkNames: 'program/[name]-[hash]',
  allowOverwrite: true,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'neutral',
  packages: 'external',
  external: ['#*'],
  plugins: [usageAsData, requiredPackages(join(dist, 'packages.cjs'))]
})
if (status !== 0) process.exit(status ?? 1)

chmodSync(join(dist, 'index.js'), 0o755)
writeFileSync(join(dist, '.built'), '')
