// An account's history as CSV (RFC 4180), for a file and for the page alike.
import type { ReceiptView } from '../../contract/statements.ts'

type Line = ReceiptView & { readonly change: number }

const FROM_DATA = ['market_id', 'hosting_id', 'side', 'outcome', 'shares', 'to', 'memo'] as const
const COLUMNS = ['time', 'op', 'change', 'balance', ...FROM_DATA, 'sender', 'refused', 'tx']
/** Without it, Excel reads the file in the local code page. */
const BYTE_ORDER_MARK = '\uFEFF'

/**
 * A spreadsheet runs a cell that starts with one of these, so an apostrophe goes first. Some start a new cell at a
 * semicolon, a tab or a line break too, whatever the quotes say.
 */
const FORMULA = /(?<=^|[;\t\r\n])(?=[\s"\p{Cf}]*[=+\-@＝＋－＠])/gu
const CONTROLS = /(?![\t\r\n])\p{Cc}/gu

function cellOf(value: unknown): string {
  if (typeof value === 'number') return String(value)
  if (typeof value !== 'string') return ''
  const text = value.replace(CONTROLS, '\uFFFD').replace(FORMULA, "'")
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

/** Takes a whole history, newest first, and gives it oldest first with a running balance. */
export function historyCsv(lines: readonly Line[]): string {
  let balance = 0
  const rows = lines.toReversed().map(({ time, op, change, data = {}, sender, code, tx }) => {
    balance += change
    const details = FROM_DATA.map((name) => Reflect.get(data, name))
    return [new Date(time).toISOString(), op, change, balance, ...details, sender, code, tx].map(cellOf)
  })
  return BYTE_ORDER_MARK + [COLUMNS, ...rows].map((row) => `${row.join(',')}\r\n`).join('')
}
