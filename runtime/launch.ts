// How this process was started and how it is told to stop, on Node, Bare and Pear 2.
import path from 'path'
import process from 'process'

interface PearGlobal {
  readonly config: {
    readonly args: readonly string[]
    /** Null unless the app was staged. */
    readonly key?: unknown
    readonly applink?: string
    readonly link?: string
    readonly dir?: string
  }
  teardown(close: () => Promise<void>): void
  exit(code: number): void
}

const { Pear, Bare } = globalThis as { Pear?: PearGlobal; Bare?: unknown }

/** False in somebody else's program, which uses the library. */
let isOwnProgram = false

/** For the program's entry. */
export function programArguments(): readonly string[] {
  isOwnProgram = true
  return Pear ? Pear.config.args : process.argv.slice(2)
}

/** Pear's launcher looks through our arguments too, and takes this flag for itself unless it has an `=`. */
export function sharesDhtWithPear(): boolean {
  return Pear?.config.args.includes('--dht-bootstrap') ?? false
}

function isInside(folder: string, file: string): boolean {
  const way = path.relative(folder, file)
  return !way.startsWith('..') && !path.isAbsolute(way)
}

function pearApp({ key, applink, link, dir = process.cwd() }: PearGlobal['config']): string {
  if (key) return applink || link || dir
  // Pear may have changed into the app's folder, so the shell's own record is asked too.
  return [process.cwd(), process.env.PWD ?? dir].every((folder) => folder === dir) ? '.' : dir
}

/** The words that started this program, up to its own arguments. */
export function launchWords(): string[] {
  if (!isOwnProgram) return ['surety']
  if (Pear) return ['pear', 'run', pearApp(Pear.config)]

  const [cwd, script = '', { env }] = [process.cwd(), process.argv[1], process]
  const typed = isInside(cwd, script) ? path.relative(cwd, script) || '.' : script
  // Bare reports the file to which it resolved the package's folder.
  if (Bare) return ['bare', typed.replace(/[\\/]?dist.bare\.js$/, '') || '.']
  if (env.npm_lifecycle_event === 'start' && env.npm_package_name === 'surety') {
    return ['npm', ...(isInside(cwd, env.INIT_CWD ?? cwd) ? [] : ['--prefix', cwd]), 'start', '--']
  }
  if (path.basename(script) !== 'surety') return ['node', typed]
  // npm puts a project's commands on the PATH only while it runs one.
  if (env.npm_command) return ['npx', 'surety']
  const folders = (env.PATH ?? '').split(path.delimiter).map((folder) => path.resolve(folder))
  return [folders.includes(path.dirname(script)) ? 'surety' : script]
}

/** A second signal this soon is the same one, which npm and a terminal both pass on. */
const ECHO_MS = 1000

let stop: Promise<void> | undefined

/** Resolves when the user or the system asks the program to stop. Asking again ends it at once. */
export function stopRequested(): Promise<void> {
  stop ??= new Promise((resolve) => {
    let firstMs: number | undefined
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      process.on(signal, () => {
        firstMs ??= Date.now()
        if (Date.now() - firstMs > ECHO_MS) exit(1)
        resolve()
      })
    }
    Pear?.teardown(() => {
      resolve()
      return finished
    })
  })
  return stop
}

let finish = () => {}
const finished = new Promise<void>((resolve) => {
  finish = resolve
})

export function exit(code: number): void {
  finish()
  if (Pear) Pear.exit(code)
  else process.exit(code)
}
