// Proof of work: the SHA-256 of a frame's content and a nonce must begin with so many zero bits.
import b4a from 'b4a'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { pause } from '../../protocol/index.ts'
import { sodium } from '../../runtime/holepunch/crypto.ts'
import { sha256Steps } from '../../runtime/holepunch/sha256.ts'
import { type Content, contentOf, type Frame } from './frame.ts'
import { canonical } from './json.ts'

export const MAX_DIFFICULTY = 24
/** Mining rests three times as long as it works, so it takes a quarter of a core at most. */
const WORK_MS = 4
const REST_MS = 12
const TRIES_PER_CLOCK_READING = 64

export function sha256(text: string): Uint8Array {
  const digest = b4a.alloc(32)
  sodium.crypto_hash_sha256(digest, b4a.from(text))
  return digest
}

export function workInput(content: Content, nonce: number): string {
  return canonical({ ...contentOf(content), nonce })
}

function zeroBits(digest: Uint8Array): number {
  return Math.clz32(((digest[0] ?? 0) << 24) | ((digest[1] ?? 0) << 16) | ((digest[2] ?? 0) << 8))
}

export function hasWork(frame: Frame, difficulty: number): boolean {
  if (difficulty === 0) return true
  return frame.pow !== undefined && zeroBits(sha256(workInput(frame, frame.pow.nonce))) >= difficulty
}

/** The nonce sorts after the message, so the message is hashed once, and a try costs the same at any size. */
function zeroBitsByNonce(content: Content): (nonce: number) => number {
  const tail = `,"origin":${canonical(content.origin)},"ts":${canonical(content.ts)}}`
  const head = workInput(content, 0).slice(0, -`0${tail}`.length)
  const afterHead = b4a.alloc(sha256Steps.crypto_hash_sha256_STATEBYTES)
  sha256Steps.crypto_hash_sha256_init(afterHead)
  sha256Steps.crypto_hash_sha256_update(afterHead, b4a.from(head))

  const state = b4a.alloc(afterHead.length)
  const digest = b4a.alloc(32)
  return (nonce) => {
    state.set(afterHead)
    sha256Steps.crypto_hash_sha256_update(state, b4a.from(nonce + tail))
    sha256Steps.crypto_hash_sha256_final(state, digest)
    return zeroBits(digest)
  }
}

/** Mines one frame at a time, for all channels together. */
export class Miner {
  #last: Promise<unknown> = Promise.resolve()
  #workedMs = 0
  #isClosed = false

  mine(content: Content, difficulty: number): Promise<number> {
    const nonce = this.#last.then(() => this.#search(content, difficulty))
    this.#last = nonce.catch(() => {})
    return nonce
  }

  close(): void {
    this.#isClosed = true
  }

  async #search(content: Content, difficulty: number): Promise<number> {
    const zeroBitsOf = zeroBitsByNonce(content)
    let nonce = 0
    while (!this.#isClosed) {
      const startMs = Date.now()
      const end = nonce + TRIES_PER_CLOCK_READING
      while (nonce < end && zeroBitsOf(nonce) < difficulty) nonce++
      this.#workedMs += Math.abs(Date.now() - startMs)
      if (nonce < end) return nonce
      if (this.#workedMs < WORK_MS) continue
      this.#workedMs = 0
      await pause(REST_MS)
    }
    throw new SuretyError('closed', 'The node closed before the message was sent.')
  }
}
