// The protocol's public surface: all that a feature may import from this folder.
export * from './feature.ts'
export type * from './node.ts'
export { failureLine, type ResultLine, resultLine } from './results.ts'
export { nodeSettings } from './settings.ts'
export { storeDirectory, storeExists } from './store/location.ts'
export { errorCode, messageOf } from './thrown.ts'
export { isPausing, pause, Ration, Signal, within } from './waiting.ts'
