// Bare finds both `bare .` and `import 'surety'` through "exports", and never looks at "main". This serves both.
export * from '../../peer.ts'

if ('main' in import.meta && import.meta.main) void import('../../index.ts')
