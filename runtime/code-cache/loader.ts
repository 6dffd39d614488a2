// Finding and compiling code was half of the program's start, so on Node both are remembered from one run to the next.
// Node 20 has no such cache. Later ones keep only the bytecode, and lose that to the flag that heap.ts sets.
import buffer from 'buffer'
import fs from 'fs'
import Module, { createRequire, isBuiltin } from 'module'
import path from 'path'
import v8 from 'v8'
import vm from 'vm'
import { cacheFileFor, type Entries, type Entry, readEntries, writeEntries } from './file.ts'

// Importing it would set up every lazy part of it.
const { process } = globalThis
const nodeRequire = createRequire(import.meta.url)

/** The program runs as well without its cache, such as on a full disk. */
function ifPossible<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

function stampOf(file: string): string {
  const stat = fs.statSync(file, { throwIfNoEntry: false })
  return stat ? `${stat.size} ${stat.mtimeMs} ${stat.ctimeMs}` : ''
}

function sourceOf(file: string): string {
  const bytes = fs.readFileSync(file)
  return bytes.toString(buffer.isAscii(bytes) ? 'latin1' : 'utf8')
}

class CachingLoader {
  /** Bytecode is valid only for one V8 with one set of flags. */
  readonly #engine = v8.cachedDataVersionTag()
  readonly #cacheFile: string
  readonly #entries: Entries
  readonly #scripts = new Map<string, Entry & { script: vm.Script }>()
  #hasNews = false

  constructor(program: string) {
    this.#cacheFile = cacheFileFor(`${program} ${process.version} ${this.#engine}`)
    this.#entries = ifPossible(() => readEntries(this.#cacheFile)) ?? new Map()
    // After an upgrade, a name may lead to another copy of a package, though the old one is still there.
    if (!this.#unchanged(program))
      for (const [file, entry] of this.#entries) this.#entries.set(file, { ...entry, targets: {} })
    // Only then does the bytecode include the functions that ran.
    process.on('exit', () => this.#hasNews && ifPossible(() => this.#save()))
  }

  load(file: string, known = this.#unchanged(file)): unknown {
    const loaded = nodeRequire.cache[file]
    if (loaded) return loaded.exports
    const { stamp, targets, bytecode } = known ?? { stamp: stampOf(file), targets: {} }
    this.#restoreFlags()
    const source = Module.wrap(sourceOf(file))
    const script = ifPossible(() => new vm.Script(source, { filename: file, cachedData: bytecode }))
    if (!script) return nodeRequire(file) // an ES module, or a mistake that Node words best
    this.#scripts.set(file, { stamp, targets, script })
    this.#hasNews ||= !known

    const module = Object.assign(new Module(file), { filename: file })
    const require = Object.assign((name: string) => this.#require(name, file, targets), {
      resolve: (name: string) => createRequire(file).resolve(name)
    })
    nodeRequire.cache[file] = module
    try {
      script
        .runInThisContext()
        .call(module.exports, module.exports, require, module, file, path.dirname(file))
    } catch (error) {
      delete nodeRequire.cache[file]
      throw error
    }
    module.loaded = true
    return module.exports
  }

  #require(name: string, from: string, targets: Entry['targets']): unknown {
    if (isBuiltin(name)) return nodeRequire(name)
    const last = Object.hasOwn(targets, name) ? targets[name] : undefined
    const known = last === undefined ? undefined : (this.#scripts.get(last) ?? this.#unchanged(last))
    if (last && known) return this.load(last, known)

    const target = createRequire(from).resolve(name)
    if (!/\.c?js$/.test(target)) return nodeRequire(target)
    targets[name] = target
    this.#hasNews ||= target !== last
    return this.load(target)
  }

  #unchanged(file: string): Entry | undefined {
    const entry = this.#entries.get(file)
    return entry?.stamp === stampOf(file) ? entry : undefined
  }

  /** heap.ts soon sets its own again. */
  #restoreFlags(): void {
    if (v8.cachedDataVersionTag() !== this.#engine) v8.setFlagsFromString('--heap-growing-percent=0')
  }

  #save(): void {
    this.#restoreFlags()
    for (const [file, { stamp, targets, script }] of this.#scripts) {
      this.#entries.set(file, { stamp, targets, bytecode: script.createCachedData() })
    }
    writeEntries(this.#cacheFile, this.#entries)
  }
}

/** Runs a CommonJS file as `require` would. */
export function runCached(program: string): void {
  const loader = process.env.NODE_DISABLE_COMPILE_CACHE
    ? undefined
    : ifPossible(() => new CachingLoader(program))
  if (loader) loader.load(program)
  else nodeRequire(program)
}
