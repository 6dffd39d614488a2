// How this process was started and how it is told to stop, on Node, Bare and Pear 2.
import path from 'path'
import process from 'process'

interface PearGlobal {
  readonly config: { readonly args: readonly string[]; readonly key?: unknown; readonly applink?: string }
  teardown(close: () => Promise<void>): void
  exit(code: number): void
}

const { Pear, Bare } = globalThis as { Pear?: PearGlobal; Bare?: unknown }

export function programArguments(): readonly string[] {
  return Pear ? Pear.config.args : process.argv.slice(2)
}

/** The words that started this program, up to its own arguments. */
export function launchWords(): string[] {
  // Only an app that was staged has a key, and with it a link that works on another machine.
  if (Pear) return ['pear', 'run', (Pear.config.key ? Pear.config.applink : undefined) ?? '.']

  const script = process.argv[1] ?? ''
  const nearby = path.relative(process.cwd(), script)
  const typed = nearby.startsWith('..') ? script : nearby || '.'
  // Bare reports the file to which it resolved the package's folder.
  if (Bare) return ['bare', typed.replace(/[\\/]?dist.bare\.js$/, '') || '.']
  if (process.env.npm_lifecycle_event === 'start') return ['npm', 'start', '--']
  if (path.basename(script) !== 'surety') return ['node', typed]
  return process.env.npm_command === 'exec' ? ['npx', 'surety'] : ['surety']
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
