// The values that market ops take. Unicode tables and URL parsers are used only before signing.
import c from 'compact-encoding'
import { choice, type Field, FieldProblem, id, list, optional, refuse, text } from '../kernel/fields.ts'
import { type ArgsOf, codecOf, record } from '../kernel/schema.ts'
import { doubtAbout } from './comma-lists.ts'
import { confusionIn, describeConfusion } from './lookalikes.ts'
import { COMPARISONS, type Outcome } from './market.ts'

export const MAX_OUTCOMES = 64
const MAX_NAME_LENGTH = 64
/** Folding can lengthen a name: "ß" becomes "ss". */
const MAX_KEY_LENGTH = 3 * MAX_NAME_LENGTH
/** Not powers or fractions, which NFKC would flatten too: 10² is not 102. */
const LETTERS = /[\p{L}\p{Nl}\p{Radical}]/gu
const ORIGIN = /^https?:\/\/[a-z0-9._:[\]-]+(?=\/|$)/

export const marketId = id("The market's id.")

function tidied(typed: string): string {
  return typed.normalize('NFC').replace(/\s+/g, ' ')
}

/** Going through capitals first also joins "ß" with "ss", and both forms of sigma. */
export function folded(typed: string): string {
  return tidied(typed).toLowerCase().toUpperCase().toLowerCase().normalize('NFC')
}

/** One of a market's outcomes, however it is spelt. Its value is the outcome's key. */
export function outcomeKey(help: string): Field<string, string> {
  const base = text(help, { max: MAX_KEY_LENGTH })
  return { ...base, kind: 'outcome', read: (input) => folded(base.read(input)) }
}

export function category(help: string): Field<string, string> {
  const base = text(help, { max: 64 })
  return { ...base, read: (input) => tidied(base.read(input).toLowerCase()) }
}

const outcomeParts = {
  name: text('The possible answers, 2 to 64 of them.', { max: MAX_NAME_LENGTH }),
  key: outcomeKey('What a side is matched against.')
}

const outcome: Field<Outcome, string> = {
  kind: 'text',
  help: outcomeParts.name.help,
  codec: codecOf(outcomeParts),
  read: (input) => ({ name: tidied(outcomeParts.name.read(input)), key: outcomeParts.key.read(input) }),
  problem({ name, key }) {
    const problem = outcomeParts.name.problem(name) ?? outcomeParts.key.problem(key)
    if (problem !== undefined) return `has a name that ${problem}`
    if (key === 'void') return 'cannot include "void", which means that no outcome wins'
    // Engines agree on the case of ASCII, so this much of the sender's folding can be checked.
    return /^[ -~]*$/.test(name) && key !== name.toLowerCase() ? 'has a name that its key belies' : undefined
  }
}

const outcomeList = list(outcome, { min: 2, max: MAX_OUTCOMES })

function itemsIn(typed: string): unknown {
  try {
    if (/^\s*\[\s*"/.test(typed)) return JSON.parse(typed)
  } catch {}
  const doubt = doubtAbout(typed)
  if (doubt === undefined) return typed
  throw new FieldProblem(
    `${doubt}. Write the outcomes as a JSON list, as in ["under 1,500", "1,500 or more"], ` +
      'or put a comma and a space between them and no comma inside one'
  )
}

export const outcomes: typeof outcomeList = {
  ...outcomeList,
  read(input) {
    const values = outcomeList.read(typeof input === 'string' ? itemsIn(input) : input)
    // The engine's tables know more twins than the contract's, such as Roman numerals.
    const widened = values.map(({ name, key }) => ({
      name,
      key: key.replace(LETTERS, (mark) => folded(mark.normalize('NFKC'))).normalize('NFD')
    }))
    const confusion = outcomes.problem(values) === undefined ? confusionIn(widened) : undefined
    if (confusion) throw new FieldProblem(describeConfusion(confusion))
    return values
  },
  problem(values) {
    const problem = outcomeList.problem(values)
    if (problem !== undefined) return problem
    const repeat = values.find(
      ({ name, key }, index) => values.findIndex((other) => other.key === key || other.name === name) < index
    )
    return repeat && `names "${repeat.name}" twice`
  }
}

/** The scheme, host and port of a URL that one of the fields below has accepted. */
export function originOf(url: string): string {
  return ORIGIN.exec(url)?.[0] ?? ''
}

function readUrl(input: unknown): URL {
  const url = typeof input === 'string' && URL.canParse(input.trim()) ? new URL(input.trim()) : undefined
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    refuse('a URL that starts with https:// or http://', input)
  }
  if (url.username || url.password) throw new FieldProblem('must not hold a password: the log is public')
  return url
}

export function origin(help: string): Field<string, string> {
  const base = text(help, { max: 256 })
  return {
    ...base,
    kind: 'origin',
    read(input) {
      const { protocol, host, pathname, search } = readUrl(input)
      if (pathname !== '/' || search) refuse('an origin with no path, such as https://example.com', input)
      return `${protocol}//${host}`
    },
    problem: (value) => base.problem(value) ?? (originOf(value) === value ? undefined : 'must be an origin')
  }
}

const urlText = text('Where the JSON document is.', { max: 1024 })

const url: Field<string, string> = {
  ...urlText,
  read(input) {
    const { protocol, host, pathname, search } = readUrl(input)
    return `${protocol}//${host}${pathname}${search}`
  },
  problem: (value) => urlText.problem(value) ?? (originOf(value) ? undefined : 'must be an HTTP(S) URL')
}

const symbols = choice('How to compare.', COMPARISONS)
const SPELLINGS = new Map(
  Object.entries({ gt: '>', gte: '>=', lt: '<', lte: '<=', eq: '==', '=': '==', ne: '!=' })
)

const comparison: typeof symbols = {
  ...symbols,
  read(input) {
    const symbol = typeof input === 'string' ? SPELLINGS.get(input.trim().toLowerCase()) : undefined
    return symbols.read(symbol ?? input)
  }
}

export type Scalar = string | number | boolean

export function isScalar(value: unknown): value is Scalar {
  return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}

/** Feeds often send numbers as text, so text that spells a number or a truth value counts as one. */
export function plain(value: Scalar): Scalar {
  if (value === 'true' || value === 'false') return value === 'true'
  return typeof value === 'string' && /^-?\d+(\.\d+)?(e[+-]?\d{1,2})?$/i.test(value) ? Number(value) : value
}

const scalar: Field<string, Scalar> = {
  kind: 'json',
  help: 'What to compare with.',
  codec: c.string,
  read: (input) => (isScalar(input) ? JSON.stringify(input) : refuse('a number, text, true or false', input)),
  problem(json) {
    try {
      if (json.length <= 256 && json !== '""' && isScalar(JSON.parse(json))) return undefined
    } catch {}
    return 'must be a number, true, false, or text of 1 to 254 characters'
  }
}

const sourceFields = {
  url: optional(url),
  path: optional(text('Where the value is in the document.', { max: 256 })),
  op: optional(comparison),
  value: optional(scalar),
  hosting_id: optional(id('The deal to insure.'))
}

export type Source = ArgsOf<typeof sourceFields>

export const source = record(
  'What decides in place of an oracle: a feed, as {url, path, op, value}, or a deal, as {hosting_id}.',
  sourceFields
)
