// Shows any op's data for people. The names of its fields say how: `…_at` is a time, `…_ms` a duration.
import { isRecord } from '../../contract/kernel/schema.ts'
import {
  byteSize,
  exactSpan,
  grouped,
  MINUTE_MS,
  relative,
  SECOND_MS,
  shortAddress,
  span
} from '../../contract/kernel/words.ts'
import { harmless } from '../../runtime/text.ts'
import { quote } from '../commands/syntax.ts'
import { clip, definitions, type Frame, type Line, padding, widthOf, wrap } from './layout.ts'

export type Row = Readonly<Record<string, unknown>>

const GAP = '  '
/** Text is never clipped to less than this; a column is dropped instead. */
const MIN_TEXT_COLUMNS = 24

/** The names of fields that hold credits, whole or as their last word. */
const AMOUNT = new RegExp(
  `(^|_)(${[
    'amount|arrears|balances?|bond|cap|change|claimable|collateral|compensation|cost|credits|earned|escrow|fee|forfeited',
    'liquidity|locked|payout|pool|price|profit|refund|refundable|reserves|returned|room|shortfall|staked|supply|surplus',
    'unspent|collateral_at_risk|market_maker_holds|payout_if_won|reserves_on_msb|withdrawn_today|would_pay_you',
    'outage_loss|repair_fund|if_void'
  ].join('|')})$`
)

/** An amount within a sentence. */
export function showMoney(credits: number, { money = grouped }: Frame): string {
  return money(credits)
}

function labelOf(name: string): string {
  return name.replace(/_(at|ms|bps)$/, '').replaceAll('_', ' ')
}

function isTime(name: string): boolean {
  return name === 'time' || name.endsWith('_at')
}

/** Only a long measurement is rounded. What somebody chose is in whole seconds, or short. */
function showDuration(durationMs: number): string {
  return durationMs < MINUTE_MS || durationMs % SECOND_MS === 0 ? exactSpan(durationMs) : span(durationMs)
}

function showNumber(name: string, value: number, frame: Frame): string {
  if (isTime(name)) return relative(value, frame.nowMs)
  if (name.endsWith('_ms')) return `${value < 0 ? '-' : ''}${showDuration(Math.round(Math.abs(value)))}`
  if (name.includes('bytes')) return byteSize(value)
  if (name.endsWith('_bps')) return `${value / 100}%`
  if (frame.money && Number.isInteger(value) && AMOUNT.test(name))
    return `${name === 'change' && value > 0 ? '+' : ''}${frame.money(value)}`
  if (!Number.isInteger(value)) return String(Number(value.toPrecision(4)))
  return name === 'change' && value > 0 ? `+${grouped(value)}` : grouped(value)
}

function showValue(name: string, value: unknown, frame: Frame): string {
  if (value === null || value === undefined) return '-'
  if (typeof value === 'number') return showNumber(name, value, frame)
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  if (Array.isArray(value)) return value.map((item) => showValue(name, item, frame)).join(', ') || 'none'
  if (!isRecord(value)) return String(value)
  const parts = Object.entries(value).map(([key, item]) => `${labelOf(key)} ${showValue(key, item, frame)}`)
  return parts.join(', ') || 'none'
}

interface Column {
  /** The label comes first. */
  readonly cells: readonly string[]
  readonly isNumeric: boolean
}

const ABBREVIATIONS = [
  (text: string) => text.replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, '$1…'),
  (text: string) => text.replace(/\btrac1\w{58}\b/g, shortAddress)
]

function widthsOf(columns: readonly Column[]): number[] {
  return columns.map(({ cells }) => Math.max(...cells.map(widthOf)))
}

function excessOf(widths: readonly number[], room: number): number {
  return widths.reduce((sum, width) => sum + GAP.length + width, 1 - room)
}

/** Keys and addresses stay whole, so that they can be copied, wherever there is room. */
function columnsOf(rows: readonly Row[], frame: Frame): Column[] {
  let columns = [...new Set(rows.flatMap(Object.keys))]
    .filter((name) => rows.some((row) => row[name] !== null && row[name] !== undefined))
    .map((name) => ({
      cells: [labelOf(name), ...rows.map((row) => showValue(name, row[name], frame))].map(harmless),
      isNumeric: rows.some((row) => typeof row[name] === 'number') && !isTime(name)
    }))
  for (const abbreviate of ABBREVIATIONS) {
    if (excessOf(widthsOf(columns), frame.columns) <= 0) break
    columns = columns.map((column) => ({ ...column, cells: column.cells.map(abbreviate) }))
  }
  return columns
}

/** Narrows the widest text first, and then drops columns from the right. */
function fit(natural: readonly number[], columns: number): number[] {
  for (let count = natural.length; count > 0; count--) {
    const widths = natural.slice(0, count)
    while (excessOf(widths, columns) > 0 && Math.max(...widths) > MIN_TEXT_COLUMNS) {
      const widest = Math.max(...widths)
      widths[widths.indexOf(widest)] = widest - 1
    }
    if (excessOf(widths, columns) <= 0 || count === 1) return widths
  }
  return []
}

export function table(rows: readonly Row[], frame: Frame): Line[] {
  const columns = columnsOf(rows, frame)
  const widths = fit(widthsOf(columns), frame.columns)
  const lines = Array.from({ length: rows.length + 1 }, (_, at): Line => {
    const cells = columns.slice(0, widths.length).map(({ cells, isNumeric }, column) => {
      const width = widths[column] ?? 0
      const cell = clip(cells[at] ?? '', width)
      return isNumeric ? padding(cell, width) + cell : cell + padding(cell, width)
    })
    return { text: (GAP + cells.join(GAP)).trimEnd(), tone: at === 0 ? 'faint' : undefined }
  })
  const hidden = columns.slice(widths.length).map(({ cells }) => cells[0])
  if (hidden.length === 0) return lines
  return [
    ...lines,
    { text: clip(`${GAP}No room for: ${hidden.join(', ')}`, frame.columns - 1), tone: 'faint' }
  ]
}

function rowsIn(value: unknown): Row[] {
  return Array.isArray(value) && value.every(isRecord) ? value : []
}

/** Single values as a list of labels, then each list of objects as a table. */
export function showData(data: Row, frame: Frame): Line[] {
  const { cursor, ...fields } = data
  const pairs: [string, string][] = []
  const tables: Line[] = []
  for (const [name, value] of Object.entries(fields)) {
    const rows = rowsIn(value)
    if (rows.length > 0) {
      if (name !== 'items') tables.push({ text: `${GAP}${labelOf(name)}`, tone: 'strong' })
      tables.push(...table(rows, frame))
    } else if (name === 'items' && Array.isArray(value) && value.length === 0) {
      tables.push({ text: `${GAP}Nothing to list.`, tone: 'faint' })
    } else if (value !== undefined && value !== null) {
      pairs.push([labelOf(name), showValue(name, value, frame)])
    }
  }
  if (typeof cursor === 'string') {
    tables.push({ text: `${GAP}There is more: add --cursor ${quote(cursor)}`, tone: 'faint' })
  }
  return [...definitions(pairs, frame.columns), ...tables]
}

export function heading(text: string, frame: Frame): Line[] {
  return wrap(harmless(text), frame.columns - GAP.length - 1).map((row) => ({
    text: GAP + row,
    tone: 'strong'
  }))
}
