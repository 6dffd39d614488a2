// Makes one script of the program for each engine: loading 300 modules one by one took a third of its start, and V8's
// bytecode can be cached only for CommonJS. The library keeps its separate files.
import { writeFileSync } from 'node:fs'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))

/** These are ES modules, which `require` cannot load on every Node 20. */
const BUNDLED = /^@(scure|noble)\//

const packagesOutside = {
  name: 'packages-outside',
  setup({ onResolve }) {
    onResolve({ filter: /^[@a-z]/ }, ({ path }) =>
      BUNDLED.test(path) ? undefined : { path, external: true }
    )
  }
}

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

/** One such character in a comment or a pattern would make V8 keep the whole source in two bytes each. */
const inAscii = (source) =>
  source.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)

async function bundle(outfile, conditions) {
  const { outputFiles } = await build({
    entryPoints: ['./dist/app/cli/program.js'],
    absWorkingDir: root,
    outfile,
    conditions,
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'neutral',
    supported: { 'dynamic-import': false },
    // Good for `createRequire`, which takes a path as well.
    define: { 'import.meta.url': '__filename' },
    banner: { js: "'use strict'" },
    plugins: [usageAsData, packagesOutside]
  })
  for (const { path, text } of outputFiles) writeFileSync(path, inAscii(text))
}

export const bundleProgram = () =>
  Promise.all([bundle('dist/program.cjs', []), bundle('dist/program.bare.cjs', ['bare'])])
