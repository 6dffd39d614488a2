// Dates as people type and read them. A spelling that could mean two moments is refused.
import c from 'compact-encoding'
import { type Field, FieldProblem, refuse } from '../../contract/kernel/fields.ts'
import { DAY_MS, MINUTE_MS, quoted, SECOND_MS } from '../../contract/kernel/words.ts'
import { MAX_TIME_MS } from '../../contract/limits.ts'

const FORM = '"2026-12-31 18:00", with a zone such as UTC, +01:00 or Europe/Lisbon if it is not local time'
const DATE = /^(\d{4}-\d\d-\d\d)(?:(?:T|\s+)(\d{1,2}):(\d\d)(?::(\d\d)(\.\d{1,9})?)?\s*(.*))?$/i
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
  const match = OFFSET.exec(typed)
  const minutes = Number(match?.[2] ?? 0) * 60 + Number(match?.[3] ?? 0)
  if (!match || minutes > MAX_OFFSET_MINUTES) return undefined
  return (match[1] === '-' ? -minutes : minutes) * MINUTE_MS
}

function zoneIn(typed: string): Zone {
  if (typed === '') return localZone
  const offsetMs = offsetIn(typed)
  if (offsetMs !== undefined) return () => offsetMs
  if (/^[ap]\.?m\b/i.test(typed)) throw new FieldProblem('takes the 24-hour clock: write 6 pm as 18:00')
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
  const [, day, hour, minute, second = '00', fraction = '0', zone = ''] =
    DATE.exec(typed) ?? refuse(`a date such as ${FORM}`, input)
  if (hour === undefined) {
    throw new FieldProblem(
      `is ambiguous without a time: it could be the day's start or its end. Write "${day} 23:59"`
    )
  }
  const wall = `${day}T${hour.padStart(2, '0')}:${minute}:${second}.000Z`
  // Engines roll 30 February over into March.
  if (new Date(wall).toJSON() !== wall) refuse('a day and time that exist', input)
  return momentOf(Date.parse(wall), zoneIn(zone)) + Math.floor(Number(fraction) * SECOND_MS)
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
