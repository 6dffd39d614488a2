// What a feed's document says. Anything unexpected is thrown, so that it can never be taken for "no".
import { quoted } from '../../contract/kernel/words.ts'
import { folded, isScalar, plain, type Scalar } from '../../contract/markets/fields.ts'
import type { Feed } from '../../contract/markets/market.ts'

/** `data.rates[0].usd`, with or without a leading `$.`; or a JSON Pointer, for keys that hold dots. */
function stepsOf(path: string): string[] {
  if (path.startsWith('/')) {
    return path
      .split('/')
      .slice(1)
      .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))
  }
  return path.replace(/^\$(?=$|[.[])/, '').match(/[^.[\]]+/g) ?? []
}

function valueAt(document: unknown, path: string): unknown {
  let value = document
  for (const step of stepsOf(path)) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) {
      throw new Error(`the document has nothing at ${path}`)
    }
    value = Reflect.get(value, step)
  }
  return value
}

/** Text is matched as outcomes are: a stray space or capital must not turn a yes into a no. */
function comparable(value: unknown): Scalar | undefined {
  const tidy = typeof value === 'string' ? folded(value.trim()) : value
  return isScalar(tidy) && tidy !== '' ? plain(tidy) : undefined
}

/** Whether the feed's condition holds in this document. */
export function holds({ path, op, value }: Feed, document: unknown): boolean {
  const found = valueAt(document, path)
  const expected = comparable(JSON.parse(value))
  const actual = comparable(found)
  if (actual === undefined || expected === undefined || typeof actual !== typeof expected) {
    throw new Error(`${path} is ${quoted(found)}, which cannot be compared with ${value}`)
  }
  const results = {
    '==': actual === expected,
    '!=': actual !== expected,
    '>': actual > expected,
    '>=': actual >= expected,
    '<': actual < expected,
    '<=': actual <= expected
  }
  return results[op]
}
