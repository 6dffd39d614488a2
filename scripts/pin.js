// npm reads a package's npm-shrinkwrap.json only when it comes from a registry, and Surety comes as a tarball or
// from git. So package.json names every package that running needs, at the version that the shrinkwrap has.
//   node scripts/pin.js      after a change of dependencies; then `npm install`
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const read = (name) => JSON.parse(readFileSync(new URL(`../${name}`, import.meta.url)))

/** The version of each package that the direct dependencies need, by name. Nested copies go into `seconds`. */
export function lockedVersions(seconds = []) {
  const { packages } = read('npm-shrinkwrap.json')
  const versions = new Map(Object.keys(read('package.json').dependencies).map((name) => [name, '']))
  for (const name of versions.keys()) {
    const { version, dependencies, optionalDependencies } = packages[`node_modules/${name}`]
    versions.set(name, version)
    for (const needed of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const second = packages[`node_modules/${name}/node_modules/${needed}`]
      // A package that names one exact version has pinned its copy itself.
      if (second && (second.version !== dependencies?.[needed] || second.dependencies)) {
        throw new Error(`${name} needs a second copy of ${needed}, which cannot be pinned.`)
      }
      if (second) seconds.push([needed, second.version])
      if (!versions.has(needed)) versions.set(needed, '')
    }
  }
  return Object.fromEntries([...versions].sort(([a], [b]) => a.localeCompare(b, 'en')))
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const manifest = read('package.json')
  const locked = Object.entries(lockedVersions())
  const isDirect = ([name]) => name in manifest.dependencies
  const pinned = {
    ...manifest,
    dependencies: Object.fromEntries(locked.filter(isDirect)),
    optionalDependencies: Object.fromEntries(locked.filter((entry) => !isDirect(entry)))
  }
  writeFileSync(new URL('../package.json', import.meta.url), `${JSON.stringify(pinned, null, 2)}\n`)
}
