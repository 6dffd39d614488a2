// Node scans the source of each CommonJS package that is imported, to learn the names of its exports, and wakes
// every lazy part of a built-in module. That slows the program's start, so its bundle has them required instead.
import { writeFileSync } from 'node:fs'

/** These are ES modules, or are imported for their named exports. */
const IMPORTED = /^(@scure\/|@noble\/|(fastest-levenshtein|http|child_process)$)/

/** An esbuild plugin. It writes `file`, which package.json must know as `#packages`. */
export const requiredPackages = (file) => ({
  name: 'required-packages',
  setup({ onResolve, onLoad, onEnd }) {
    const names = new Set()
    onResolve({ filter: /^[@a-z]/ }, ({ path, kind }) =>
      kind === 'import-statement' && !IMPORTED.test(path) ? { path, namespace: 'required' } : undefined
    )
    onLoad({ filter: /./, namespace: 'required' }, ({ path }) => {
      names.add(path)
      return { contents: `import packages from '#packages'\nexport default packages['${path}']()` }
    })
    // Each by its name, for the tools that trace what an app needs.
    onEnd(() => {
      const lines = [...names].sort().map((name) => `exports['${name}'] = () => require('${name}')\n`)
      writeFileSync(file, lines.join(''))
    })
  }
})
