// Protomux and Hypercore take a TypeError or RangeError for a bug, and end the process. But a peer's message can
// cause one, and then only that peer's connection should end.
// @ts-expect-error The package ships no types.
import UntypedCore from 'hypercore/lib/core.js'
// @ts-expect-error The package ships no types.
import UntypedReplicator from 'hypercore/lib/replicator.js'
// @ts-expect-error The package ships no types.
import UntypedProtomux from 'protomux'
import { errorCode, messageOf } from '../errors.ts'

type Handler = (this: unknown, ...args: unknown[]) => unknown

interface Peer {
  readonly receiverQueue: { clear(): void }
  _handleRequest(this: Peer, request: object | null): Promise<void>
}

/** The same failure, as a kind of error that those packages do not throw again. */
function ordinary(error: unknown): unknown {
  const isOrdinary = error instanceof Error && /^(Hypercore)?Error$/.test(error.name)
  return isOrdinary && errorCode(error) !== 'ERR_ASSERTION'
    ? error
    : new Error(messageOf(error), { cause: error })
}

function passOrdinary(methods: Record<string, Handler>, name: string): void {
  const original = methods[name] as Handler
  methods[name] = function (error) {
    return original.call(this, ordinary(error))
  }
}

function rejectOrdinary(methods: Record<string, Handler>, name: string): void {
  const original = methods[name] as Handler
  methods[name] = async function (...args) {
    try {
      return await original.apply(this, args)
    } catch (error) {
      throw ordinary(error)
    }
  }
}

passOrdinary(UntypedProtomux.prototype, '_safeDestroy')
passOrdinary(UntypedProtomux.prototype, '_warn')
rejectOrdinary(UntypedCore.prototype, 'verify')
rejectOrdinary(UntypedReplicator.prototype, '_onreorgdata')

// The queue of requests can count more than it holds, and then hands out null for ever.
const peer: Peer = UntypedReplicator.Peer.prototype
const { _handleRequest: handleRequest } = peer

peer._handleRequest = async function (request) {
  if (request === null) this.receiverQueue.clear()
  else await handleRequest.call(this, request)
}
