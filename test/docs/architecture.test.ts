import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const at = (path) => new URL(`../../${path}`, import.meta.url)
const page = readFileSync(at('docs/architecture.md'), 'utf8')

test.each(['app', 'features', 'protocol', 'contract', 'runtime'])(
  'the tree shows the folders of %s/',
  (top) => {
    const [, lines] = page.match(new RegExp(`^${top}/.*\n((?:  .*\n)+)`, 'm'))
    const shown = [...lines.matchAll(/^ {2}([\w-]+)\//gm)].map(([, name]) => name)
    const folders = readdirSync(at(top), { withFileTypes: true }).filter((entry) => entry.isDirectory())
    expect(shown.sort()).toEqual(folders.map(({ name }) => name).sort())
  }
)

test('every path that the page names exists', () => {
  const paths = [...page.matchAll(/`([\w-]+\/[\w/-]*(?:\.ts)?)`/g)].map(([, path]) => path)
  expect(paths).toContain('contract/hosting/outcomes.ts')
  expect(paths.filter((path) => !existsSync(at(path)))).toEqual([])
})
