// Node's side of `#program`.
import { fileURLToPath } from 'url'
import { runCached } from '../../runtime/code-cache/loader.ts'

runCached(fileURLToPath(new URL('../../program.cjs', import.meta.url)))
