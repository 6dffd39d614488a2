// Dates as people type and read them. A spelling that could mean two moments is refused.
import c from 'compact-encoding'
import { type Field, FieldProblem, refuse } from '../../contract/kernel/fields.ts'
import { DAY_MS, MINUTE_MS, quoted, SECOND_MS } from '../../contract/kernel/words.ts'
import { MAX_TIME_MS } from '../../contract/limits.ts'

const FORM = '"2026-12-31 18:00", with a zone such as UTC, +01:00 or Europe/Lisbon if it is not local time'
const MONTHS = 'january february march april may june july august september october november december'.split(
  ' '
)
/** A year that comes first, or a month's name, leaves no doubt about the order. */
const DAYS = [
  /^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)(?!\d)/,
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[\s-]+(?<month>[a-z]{3,9})[.,\s-]+(?<year>\d{4})\b/i,
  /^(?<month>[a-z]{3,9})\.?\s+(?<day>\d\d?)(?:st|nd|rd|th)?,?\s+(?<year>\d{4})\b/i
]
const TIME =
  /^(?:T|,?\s+(?:at\s+)?)(\d\d?)(?::(\d\d)(?::(\d\d)(\.\d{1,9})?)?)?\s*(?:([ap])\.?m\b\.?)?\s*(.*)$/i
const OFFSET = /^(?:Z|UTC|GMT|(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?)$/i
const MAX_OFFSET_MINUTES = 14 * 60
/** In milliseconds this is 1973, and in seconds the year 5138. */
const MIN_TIMESTAMP = 1e11

/** How far a zone's clocks are ahead of UTC at a moment. */
type Zone = (timeMs: number) => number

const localZone: Zone = (timeMs) => -new Date(timeMs).getTimezoneOffset() * MINUTE_MS

function namedZone(timeZone: string): Zone {
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
    return (timeMs) => offsetIn(/GMT\S*/.exec(format.format(timeMs))?.[0] ?? '') ?? Number.NaN
  } catch {
    throw new FieldProblem(
      `has the zone ${quoted(timeZone)}, which is not known here. Give an offset, such as +01:00`
    )
  }
}

function offsetIn(typed: string): number | undefined {
  const match = OFFSET.exec(typed.replace('\u2212', '-'))
  const minutes = Number(match?.[2] ?? 0) * 60 + Number(match?.[3] ?? 0)
  if (!match || minutes > MAX_OFFSET_MINUTES) return undefined
  return (match[1] === '-' ? -minutes : minutes) * MINUTE_MS
}

function zoneIn(typed: string): Zone {
  if (typed === '') return localZone
  const offsetMs = offsetIn(typed)
  if (offsetMs !== undefined) return () => offsetMs
  if (typed.includes('/')) return namedZone(typed)
  const cause = /^[a-z]{2,5}$/i.test(typed)
    ? 'is ambiguous, since zones share their abbreviations'
    : 'is no zone'
  throw new FieldProblem(`ends in ${quoted(typed)}, which ${cause}. Give one such as +01:00 or Europe/Lisbon`)
}

function offsetText(offsetMs: number): string {
  return `${offsetMs < 0 ? '-' : '+'}${new Date(Math.abs(offsetMs)).toISOString().slice(11, 16)}`
}

/** The one moment at which the zone's clocks show `wallMs`. */
function momentOf(wallMs: number, zone: Zone): number {
  const nearby = new Set([zone(wallMs - DAY_MS), zone(wallMs + DAY_MS)])
  const fitting = [...nearby].filter((offsetMs) => zone(wallMs - offsetMs) === offsetMs)
  const [offsetMs, other] = fitting
  if (offsetMs === undefined)
    throw new FieldProblem('does not exist in that zone: the clocks go forward over it')
  if (other === undefined) return wallMs - offsetMs
  throw new FieldProblem(
    `is ambiguous: the clocks go back, so it comes twice. Add ${fitting.map(offsetText).join(' or ')}`
  )
}

const twoDigits = (value: number | string) => String(value).padStart(2, '0')

/** The day that the text starts with, as "2026-12-31", and what follows it. */
function dayIn(typed: string): [day: string, rest: string] | undefined {
  const match = DAYS.map((form) => form.exec(typed)).find(Boolean)
  const { year, month = '', day = '' } = match?.groups ?? {}
  const number = /\d/.test(month)
    ? month
    : MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1
  if (!match || number === 0) return undefined
  return [`${year}-${twoDigits(number)}-${twoDigits(day)}`, typed.slice(match[0].length)]
}

/** `half` is the "a" or "p" of "am" or "pm". */
function hourOf(hour: number, half: string | undefined): number {
  if (half === undefined) return hour
  if (hour >= 1 && hour <= 11) return half.toLowerCase() === 'p' ? hour + 12 : hour
  throw new FieldProblem(
    `is ambiguous with "${hour} ${half}m". Use the 24-hour clock, where noon is 12:00 and a day ends at 23:59`
  )
}

function readDateMs(input: unknown): number {
  const typed = typeof input === 'string' || typeof input === 'number' ? String(input).trim() : ''
  if (/^\d+$/.test(typed)) {
    return Number(typed) >= MIN_TIMESTAMP
      ? Number(typed)
      : refuse(`milliseconds since 1970, or a date such as ${FORM}`, input)
  }
  if (/^\d\d?[/.-]\d\d?\b/.test(typed)) {
    throw new FieldProblem(`is ambiguous: some put the day first, and some the month. Write it as ${FORM}`)
  }
  const [day, rest] = dayIn(typed) ?? refuse(`a date such as ${FORM}`, input)
  if (rest === '') {
    throw new FieldProblem(
      `is ambiguous without a time: it could be the day's start or its end. Write "${day} 23:59"`
    )
  }
  const [, hour, minute, second = '00', fraction = '0', half, zone = ''] = TIME.exec(rest) ?? []
  if (minute === undefined && half === undefined) refuse(`a date such as ${FORM}`, input)
  const wall = `${day}T${twoDigits(hourOf(Number(hour), half))}:${minute ?? '00'}:${second}.000Z`
  // Engines roll 30 February over into March.
  if (new Date(wall).toJSON() !== wall) refuse('a day and time that exist', input)
  return momentOf(Date.parse(wall), zoneIn(zone)) + Math.floor(Number(fraction) * SECOND_MS)
}

/** Whether the text is meant as a date, well spelt or not, rather than as a duration. */
export function looksLikeDate(typed: string): boolean {
  return /\d[-/:]\d|\d\.\d+\./.test(typed) || dayIn(typed.trim()) !== undefined
}

/** Typed as a date and time; its value is in milliseconds since 1970. */
export function date(help: string): Field<number, string | number> {
  const problem = (timeMs: number) => (timeMs > MAX_TIME_MS ? 'is after the year 9999' : undefined)
  return { kind: 'date', help, codec: c.uint, read: readDateMs, problem }
}

/** "2026-12-31 18:00 UTC+01:00", in local time. It can be typed back. */
export function dateText(timeMs: number): string {
  const offsetMs = localZone(timeMs)
  const wall = new Date(timeMs + offsetMs).toISOString().slice(0, 19).replace('T', ' ').replace(/:00$/, '')
  return `${wall} UTC${offsetMs === 0 ? '' : offsetText(offsetMs)}`
}
