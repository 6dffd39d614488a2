import { spawn } from 'node:child_process'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { PROGRAM, Program } from '../../harness/program.js'
import { createNetwork } from '../support/peers.ts'

export const NODE = [process.execPath, PROGRAM]

/** Runs the program. `ended` gives its exit code and what it printed; `output` fills as it goes. */
export function launch(args, { input = '', command = NODE, env = {}, cwd } = {}) {
  const [file, ...leading] = command
  const child = spawn(file, [...leading, ...args], { cwd, env: { ...process.env, ...env } })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  child.stdin.on('error', () => {}).end(input)
  const ended = once(child, 'close').then(([code]) => ({
    code,
    ...output,
    get lines() {
      return output.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
    }
  }))
  return { child, output, ended }
}

export function surety(args, options) {
  return launch(args, options).ended
}

export async function startProgram(args, options) {
  const program = await Program.start(args, options)
  onTestFinished(() => program.stop('SIGKILL'))
  return program
}

/** A store that does not exist yet, and the arguments that open it on a DHT of the test's own. */
export async function newStore(name = 'store') {
  const network = await createNetwork()
  const store = join(network.folder, name)
  return { network, store, args: [store, '--dht-bootstrap', network.bootstrap.join(',')] }
}

export async function freeUdpPort() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1')
  await once(socket, 'listening')
  const { port } = socket.address()
  await new Promise((resolve) => socket.close(resolve))
  return port
}
