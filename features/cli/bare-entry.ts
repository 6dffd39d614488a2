// Bare finds both `bare .` and `import 'surety'` through "exports", and never looks at "main". This serves both.
export * from '../../peer.ts'

if ((import.meta as { main?: boolean }).main) void import('../../index.ts')
