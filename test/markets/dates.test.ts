import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { parseField } from '../../contract/kernel/schema.ts'
import { date, dateText } from '../../features/dates/dates.ts'
import { oracle } from '../../features/oracle/index.ts'

const read = (typed) => parseField(date(''), typed, 'closes_at')

beforeEach(() => {
  vi.stubEnv('TZ', 'Europe/Berlin')
})
afterEach(() => vi.unstubAllEnvs())

test.each([
  ['2026-12-31 18:00', '2026-12-31T17:00Z'],
  ['2026-07-01 9:30', '2026-07-01T07:30Z'],
  ['2026-12-31T18:00:05.250Z', '2026-12-31T18:00:05.250Z'],
  ['2026-12-31 18:00 utc', '2026-12-31T18:00Z'],
  ['2026-12-31 18:00 +05:45', '2026-12-31T12:15Z'],
  ['2026-12-31 18:00-0330', '2026-12-31T21:30Z'],
  ['2026-12-31 18:00 UTC-8', '2027-01-01T02:00Z'],
  ['2026-07-01 18:00 America/New_York', '2026-07-01T22:00Z'],
  ['2026-12-31 18:00 Europe/London', '2026-12-31T18:00Z'],
  ['2026-10-25 02:30 +02:00', '2026-10-25T00:30Z'],
  ['2026/12/31 18:00', '2026-12-31T17:00Z'],
  ['2027-1-5 6:30 pm UTC\u22125', '2027-01-05T23:30Z'],
  ['31 Dec 2026, 18:00', '2026-12-31T17:00Z'],
  ['March 1st, 2027 at 9am America/Sao_Paulo', '2027-03-01T12:00Z'],
  ['2027-03-01 9:00 America/Sao_Paulo', '2027-03-01T12:00Z'],
  [1_800_000_000_000, '2027-01-15T08:00Z']
])('%s is %s', (typed, moment) => {
  expect(read(typed)).toBe(Date.parse(moment))
})

test.each([
  ['01/02/2027 18:00', 'some put the day first'],
  ['2026-12-31', "the day's start or its end"],
  ['2026-12-31 18:00 IST', 'zones share their abbreviations'],
  ['2026-12-31 12:00 am', '24-hour clock'],
  ['2026-12-31 6', 'a date such as'],
  ['31 Foo 2026 18:00', 'a date such as'],
  ['2027-10-03 02:15 Australia/Lord_Howe', 'clocks go forward'],
  ['2027-04-04 01:45 Australia/Lord_Howe', 'Add +11:00 or +10:30'],
  ['2026-10-25 02:30', 'comes twice. Add +02:00 or +01:00'],
  ['2026-03-29 02:30', 'clocks go forward'],
  ['2027-02-29 12:00', 'that exist'],
  ['2026-12-31 24:00', 'that exist'],
  ['2026-12-31 18:00 +25:00', 'is no zone'],
  ['2026-12-31 18:00 Europe/Atlantis', 'not known here'],
  [1_800_000_000, 'milliseconds since 1970'],
  ['tomorrow', 'a date such as'],
  [{}, 'not an object']
])('%s is refused: %s', (typed, cause) => {
  expect(() => read(typed)).toThrow(cause)
})

test('a date is shown with its zone, and can be typed back', () => {
  const texts = ['2026-10-25 02:30 UTC+02:00', '2026-10-25 02:30:07 UTC+01:00']
  expect(texts.map((text) => dateText(read(text)))).toEqual(texts)
})

test('a date that is given in place of a duration is sent to its own field', () => {
  const [{ fields }] = oracle.ops
  const readSpan = (typed) => parseField(fields.resolve_by, typed, 'resolve_by')
  expect(readSpan('1.5d')).toBe(129_600_000)
  expect(() => readSpan('7 Jan 2027 12:00')).toThrow('Give a date as "resolve_by_at"')
})
