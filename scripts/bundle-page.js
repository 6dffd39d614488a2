// Packs the web page into one module, dist/page.js, because under Pear there is no folder to read files from.
import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url))
const hashOf = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`

/** The bundle holds copies of these, so it must carry their licences. */
const LIBRARIES = ['preact/LICENSE', 'uplot/LICENSE']

export async function bundlePage() {
  const { outputFiles } = await build({
    entryPoints: [at('app/page/main.tsx')],
    outdir: at('dist'),
    write: false,
    bundle: true,
    minify: true,
    target: ['chrome123', 'firefox120', 'safari17.5']
  })
  const [script, style] = ['.js', '.css'].map(
    (end) => outputFiles.find(({ path }) => path.endsWith(end)).text
  )
  const html = readFileSync(at('app/page/index.html'), 'utf8')
    .replace('<style></style>', () => `<style>${style}</style>`)
    .replace('<script></script>', () => `<script>${script}</script>`)

  const licences = LIBRARIES.map((path) => `/* ${path}\n${readFileSync(at(`node_modules/${path}`))}*/\n`)
  const page = { html, scriptHash: hashOf(script), styleHash: hashOf(style) }
  writeFileSync(at('dist/page.js'), `${licences.join('')}export const page = ${JSON.stringify(page)}\n`)
}
