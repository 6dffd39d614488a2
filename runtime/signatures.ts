// Ed25519 checks in bulk: on a second thread where the engine has one, and with the same libsodium either way.
import { type SignatureThread, startSignatureThread } from '#signature-thread'
import { verify } from './holepunch/crypto.ts'

/** Fewer than this are checked sooner than they could be handed over. */
const MIN_FOR_THREAD = 32
/** A thread holds memory, so one that has had no work for this long ends. */
const IDLE_MS = 10_000
const CHECK_BYTES = 32 + 64 + 32

interface SignatureCheck {
  /** 32 bytes. */
  readonly digest: Uint8Array
  readonly signature: Uint8Array
  readonly publicKey: Uint8Array
}

let thread: SignatureThread | undefined
let calls = 0
let idleTimer: ReturnType<typeof setTimeout> | undefined

function stopThread(): void {
  thread?.stop()
  thread = undefined
}

async function checkOnThread(checks: readonly SignatureCheck[]): Promise<Uint8Array | undefined> {
  const packed = new Uint8Array(checks.length * CHECK_BYTES)
  for (const [index, { digest, signature, publicKey }] of checks.entries()) {
    packed.set(digest, index * CHECK_BYTES)
    packed.set(signature, index * CHECK_BYTES + 32)
    packed.set(publicKey, index * CHECK_BYTES + 96)
  }

  clearTimeout(idleTimer)
  calls++
  try {
    thread ??= startSignatureThread()
    return await thread?.check(packed)
  } catch {
    stopThread()
    return undefined
  } finally {
    if (--calls === 0) idleTimer = setTimeout(stopThread, IDLE_MS).unref()
  }
}

export async function verifyAll(checks: readonly SignatureCheck[]): Promise<boolean[]> {
  const verdicts = checks.length >= MIN_FOR_THREAD ? await checkOnThread(checks) : undefined
  if (verdicts) return Array.from(verdicts, (verdict) => verdict === 1)
  return checks.map(({ digest, signature, publicKey }) => verify(digest, signature, publicKey))
}
