import { spawn } from 'child_process'
import process from 'process'

interface Job {
  /** The program and its arguments. No shell reads them. */
  readonly words: readonly string[]
  /** Added to this process's environment. */
  readonly variables: Readonly<Record<string, string>>
  readonly input: string
}

/** Resolves with the exit code, or null if a signal ended it. Whatever it prints goes to our stderr. */
export function runJob({ words: [file = '', ...args], variables, input }: Job): Promise<number | null> {
  return new Promise((resolve, reject) => {
    const child = spawn(file, args, { env: { ...process.env, ...variables }, stdio: ['pipe', 2, 2] })
    child.on('error', reject).on('exit', (code, signal) => {
      child.stdin?.destroy()
      resolve(signal ? null : code)
    })
    child.stdin?.on('error', () => {}).end(input) // it need not read its input
  })
}
