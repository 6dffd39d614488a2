// Runs a module's exported functions in a process of its own, so that each node has its own event loop and memory.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

const HERE = fileURLToPath(import.meta.url)

/** `worker.call('name', …args)` calls that export of the module at `url`. */
export function startWorker(url, execArgv = []) {
  const child = fork(HERE, [url.href], { execArgv, stdio: ['ignore', 2, 2, 'ipc'] })
  const exited = once(child, 'exit')
  const calls = new Map()
  let lastId = 0

  child.on('message', ({ id, value, error }) => {
    if (error) calls.get(id).reject(new Error(error))
    else calls.get(id).resolve(value)
    calls.delete(id)
  })
  exited.then(([code]) => {
    for (const { reject } of calls.values()) reject(new Error(`A worker ended with ${code}`))
  })

  const call = (name, ...args) =>
    new Promise((resolve, reject) => {
      calls.set(++lastId, { resolve, reject })
      child.send({ id: lastId, name, args })
    })

  async function stop() {
    if (child.connected) await call('close').finally(() => child.disconnect())
    await exited
  }
  return { call, stop }
}

if (process.argv[1] === HERE) {
  const loaded = import(process.argv[2])
  process.on('disconnect', () => process.exit())
  process.on('message', async ({ id, name, args }) => {
    try {
      process.send({ id, value: await (await loaded)[name](...args) })
    } catch (error) {
      process.send({ id, error: error.stack })
    }
  })
}
