// Node's side of `#signature-thread`.
import { createRequire } from 'module'
import { Worker } from 'worker_threads'

export interface SignatureThread {
  /** Takes digest, signature and key of each check, packed; gives a byte for each, 1 if it holds. */
  check(packed: Uint8Array<ArrayBuffer>): Promise<Uint8Array>
  stop(): void
}

// As text, so that it loads the same way from the source and from the build.
const PROGRAM = `
const { parentPort, workerData: sodiumPath } = require('worker_threads')
const { crypto_sign_verify_detached: verify } = require(sodiumPath)
parentPort.on('message', (packed) => {
  const verdicts = new Uint8Array(packed.length / 128).map((_, index) => {
    const part = (start, end) => packed.subarray(index * 128 + start, index * 128 + end)
    return verify(part(32, 96), part(0, 32), part(96, 128)) ? 1 : 0
  })
  parentPort.postMessage(verdicts, [verdicts.buffer])
})`

export function startSignatureThread(): SignatureThread | undefined {
  const workerData = createRequire(import.meta.url).resolve('sodium-universal')
  const worker = new Worker(PROGRAM, {
    eval: true,
    execArgv: [],
    workerData,
    resourceLimits: { maxYoungGenerationSizeMb: 4 }
  })
  const waiting: { resolve(verdicts: Uint8Array): void; reject(error: unknown): void }[] = []
  const failAll = (error: unknown) => {
    for (const { reject } of waiting.splice(0)) reject(error)
  }
  worker.on('error', failAll).on('exit', failAll)
  worker.on('message', (verdicts: Uint8Array) => {
    waiting.shift()?.resolve(verdicts)
    if (waiting.length === 0) worker.unref()
  })

  return {
    check(packed) {
      worker.ref()
      worker.postMessage(packed, [packed.buffer])
      return new Promise((resolve, reject) => waiting.push({ resolve, reject }))
    },
    stop: () => void worker.terminate()
  }
}
