// The built program as a child process, driven over `--json`. The tests, the demo and the benchmark share it.
import { spawn } from 'node:child_process'
import { EventEmitter, once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export const PROGRAM = fileURLToPath(new URL('../dist/index.js', import.meta.url))
/** Undefined until the tools for tests are installed. The demo does without. */
export const BARE = (await import('bare-runtime').catch(() => undefined))?.default()

export class Program extends EventEmitter {
  /** Every event and notice so far. */
  events = []
  stderr = ''
  #waiting = []

  /** Resolves once it has printed `ready`, whose fields it then has: address, writer_key, subnet, … */
  static async start(args, options) {
    const program = new Program(args, options)
    const { type: _, ...ready } = await program.#nextLine()
    if (ready.ok === false) throw Object.assign(new Error(ready.message), ready)
    return Object.assign(program, ready)
  }

  constructor(args, { command = [process.execPath, PROGRAM], env = {}, cwd } = {}) {
    super()
    const [file, ...leading] = command
    this.child = spawn(file, [...leading, ...args, '--json'], { cwd, env: { ...process.env, ...env } })
    this.child.stdin.on('error', () => {}) // its exit tells more than a broken pipe does
    this.child.stderr.on('data', (text) => {
      this.stderr += text
    })
    createInterface({ input: this.child.stdout }).on('line', (text) => this.#onLine(JSON.parse(text)))
    this.exited = once(this.child, 'close').then(([code, signal]) => code ?? signal)
  }

  #onLine(line) {
    if (line.type !== 'event') return this.#waiting.shift()?.(line)
    this.events.push(line.event)
    this.emit('event', line.event)
  }

  #nextLine() {
    const gone = this.exited.then((code) => {
      throw new Error(`The program ended with ${code}: ${this.stderr}`)
    })
    return Promise.race([new Promise((resolve) => this.#waiting.push(resolve)), gone])
  }

  /** Types a line, and gives its result, failed or not. */
  run(line) {
    this.child.stdin.write(`${line}\n`)
    return this.#nextLine()
  }

  tx(command, flags = '--timeout 90') {
    return this.run(`/tx --command '${JSON.stringify(command).replaceAll("'", '\\u0027')}' ${flags}`)
  }

  /** The op's data. Throws if it failed or is still pending. */
  async must(command) {
    const result = await this.tx(command)
    if (!result.ok || result.status === 'pending') throw new Error(`${command.op}: ${JSON.stringify(result)}`)
    return result.data
  }

  /** Resolves with its exit code, or the signal that ended it. */
  stop(signal = 'SIGTERM') {
    this.child.kill(signal)
    return this.exited
  }
}
