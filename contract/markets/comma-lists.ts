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

function cutsBrackets(items: readonly string[]): boolean {
  const count = (item: string, marks: RegExp) => item.match(marks)?.length ?? 0
  const depths = items.map((item) => count(item, /[([{“]/g) - count(item, /[)\]}”]/g))
  const opening = depths.findIndex((depth) => depth > 0)
  const isQuoteCut = items.some((item) => item.startsWith('"') && count(item, /"/g) === 1)
  return isQuoteCut || (opening >= 0 && depths.slice(opening).some((depth) => depth < 0))
}

/** Why cutting this text at every comma is probably wrong, if it is. */
export function doubtAbout(typed: string): string | undefined {
  const items = typed.split(',').map((item) => item.trim())
  if (cutsNumber(typed, items)) return 'has a comma that may be part of a number'
  if (cutsBrackets(items)) return 'has a comma inside brackets or quotes'
  if (items.length > 1 && /[;|]/.test(typed)) return 'has both commas and another divider'
  return /[A-Z][a-z]{2,8}\.? \d{1,2}, ?\d{4}\b/.test(typed)
    ? 'has a comma that may be part of a date'
    : undefined
}
