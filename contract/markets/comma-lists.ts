// Telling a list of outcomes from one whose commas were not all meant to divide it.

function isMonotonic(numbers: readonly number[]): boolean {
  const steps = numbers.slice(1).map((number, at) => Math.sign(number - (numbers[at] ?? 0)))
  return new Set(steps).size <= 1
}

/** "1,500" and "2,5" are numbers, but "50,100,200" and "0-99,100-199" are lists. */
function cutsNumber(typed: string, items: readonly string[]): boolean {
  if (!/\d,\d/.test(typed)) return false
  if (/,\s/.test(typed)) return true
  if (!/(?<!\d)\d{1,3},\d{3}(?!\d)/.test(typed)) return false
  const numbers = items.map((item) => Number(/\d+/.exec(item)?.[0]))
  return /,0\d\d|\p{L}/u.test(typed) || !isMonotonic(numbers.filter((number) => !Number.isNaN(number)))
}

/** "under 1,5,over 2,7": more than once, words and digits are followed by bare digits. */
function cutsDecimals(typed: string): boolean {
  return (typed.match(/[^\d,]\d+,\d+\s*%?(?=,|$)/g)?.length ?? 0) > 1
}

function cutsBrackets(items: readonly string[]): boolean {
  const count = (item: string, marks: RegExp) => item.match(marks)?.length ?? 0
  const depths = items.map((item) => count(item, /[([{“«（]/g) - count(item, /[)\]}”»）]/g))
  const opening = depths.findIndex((depth) => depth > 0)
  return opening >= 0 && depths.slice(opening).some((depth) => depth < 0)
}

/** One item opens a quote that a later one closes. An apostrophe alone, as in "'90s", does not. */
function cutsQuotes(items: readonly string[]): boolean {
  const opening = items.findIndex((item) => /^(?:"[^"]*|['‘][^'’]*)$/.test(item))
  return opening >= 0 && items.slice(opening + 1).some((item) => /["'’]$/.test(item))
}

/** "Paris, France,London, UK": the commas without a space divide, and the others do not. */
function hasTwoKindsOfComma(typed: string): boolean {
  const groups = typed.split(/,(?=\S)/)
  return groups.length > 1 && groups.every((group) => group.includes(','))
}

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\\.?'
const CUT_DATE = new RegExp(`\\b${MONTH}(?: \\d\\d?(?:st|nd|rd|th)?)?, ?\\d{4}\\b`, 'i')
/** What goes on from the words before it, and is no name by itself. */
const CONTINUATION = /^(?:(?:and|or|but) |(?:Inc|Ltd|LLC|Jr|Sr)\.?$|D\.C\.$)/

/** Why cutting this text at every comma is probably wrong, if it is. */
export function doubtAbout(typed: string): string | undefined {
  const items = typed.split(',').map((item) => item.trim())
  if (cutsNumber(typed, items) || cutsDecimals(typed)) return 'has a comma that may be part of a number'
  if (cutsBrackets(items) || cutsQuotes(items)) return 'has a comma inside brackets or quotes'
  if (/[;|，、；،]/.test(typed)) return 'has another divider than the plain comma'
  if (CUT_DATE.test(typed)) return 'has a comma that may be part of a date'
  const cutsName =
    typed.includes('\\,') ||
    hasTwoKindsOfComma(typed) ||
    items.slice(1).some((item) => CONTINUATION.test(item))
  if (cutsName) return 'has a comma that may be part of a name'
  return items.length === 1 ? 'names only one outcome, and a market takes at least 2' : undefined
}
