// Bare finds both `bare .` and `import 'surety'` through "exports", and never looks at "main". This serves both.
import type * as library from './peer.ts'

export { SuretyError } from './contract/kernel/errors.ts'

// Loaded on first use, because the program is a bundle with its own copy of the library.
export const openPeer: typeof library.openPeer = async (options) =>
  (await import('./peer.ts')).openPeer(options)

if ((import.meta as { main?: boolean }).main) void import('./index.ts')
