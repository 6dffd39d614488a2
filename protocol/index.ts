// The protocol's public surface: all that a feature may import from this folder.

export { errorCode, messageOf } from '../runtime/errors.ts'
export * from './api/feature.ts'
export type * from './api/node.ts'
export { isPhraseKnown } from './api/phrase-seen.ts'
export { failureLine, type ResultLine, resultLine } from './api/results.ts'
export { type NodeSettings, nodeSettings } from './api/settings.ts'
export { KeyedQueue, pollUntil, Semaphore, UNTIL_FINAL } from './async/queues.ts'
export { isPausing, pause, Signal, spareMsOf, TokenBucket, within } from './async/waiting.ts'
export type { NodeOp } from './node-ops/index.ts'
export { hashTakenError, OPEN_DEPOSITS } from './sending/outcomes.ts'
export type { PhraseReading } from './store/imported.ts'
export { storeDirectory, storeExists } from './store/location.ts'

/** Loaded only when they are wanted, as a one-shot to a running node needs neither. */
export const loadPrivateDht = () => import('./net/private-dht.ts')
export const loadIdentities = () => import('./store/imported.ts')
