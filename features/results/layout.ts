// Lines of text, and how they fit into a window.
import process from 'process'
import type { Money } from '../../contract/kernel/denomination.ts'
import type { Output } from '../../runtime/stdio.ts'
import { harmless } from '../../runtime/text.ts'

const TONES = { strong: 1, faint: 2, bad: 31, good: 32, warning: 33, news: 36 }

export const ERASE_LINE = '\x1b[K'
/** Longer lines are hard to read, however wide the window. */
export const MAX_PROSE_COLUMNS = 110

export interface Line {
  readonly text: string
  readonly tone?: keyof typeof TONES | undefined
}

export interface Frame {
  readonly columns: number
  readonly nowMs: number
  /** Set where amounts are not shown as plain credits. */
  readonly money?: Money | undefined
}

/** All text for people passes through here, so nothing that a peer wrote can act on the terminal. */
export function paint({ text, tone }: Line, output: Output): string {
  const hasColour = output.isTerminal && !process.env.NO_COLOR && process.env.TERM !== 'dumb'
  return tone && hasColour ? `\x1b[${TONES[tone]}m${harmless(text)}\x1b[0m` : harmless(text)
}

export function print(lines: readonly Line[], output: Output): void {
  if (lines.length > 0) output.write(lines.map((line) => `${paint(line, output)}\n`).join(''))
}

export function printJson(value: object, output: Output): void {
  output.write(`${harmless(JSON.stringify(value))}\n`)
}

const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/u
const DOUBLE_WIDTH =
  /[\p{Emoji_Presentation}\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\uFFE0-\uFFE6\u{20000}-\u{3FFFD}]/u

/** How many columns a terminal gives this text. */
export function widthOf(text: string): number {
  let width = 0
  for (const mark of text)
    width += mark <= '~' ? 1 : ZERO_WIDTH.test(mark) ? 0 : DOUBLE_WIDTH.test(mark) ? 2 : 1
  return width
}

/** Cuts text into rows of at most `columns`. */
export function rowsOf(text: string, columns: number): string[] {
  const rows: string[] = []
  let row = ''
  let width = 0
  for (const mark of text) {
    const markWidth = widthOf(mark)
    if (width + markWidth > columns && row !== '') {
      rows.push(row)
      row = ''
      width = 0
    }
    row += mark
    width += markWidth
  }
  return [...rows, row]
}

export function clip(text: string, columns: number): string {
  return widthOf(text) <= columns ? text : `${rowsOf(text, columns - 1)[0]}…`
}

export function padding(text: string, columns: number): string {
  return ' '.repeat(Math.max(0, columns - widthOf(text)))
}

/** Breaks between words only, so that a key or a link stays whole and can be copied. */
export function wrap(text: string, columns: number): string[] {
  const rows: string[] = []
  for (const word of text.split(' ')) {
    const last = rows.at(-1)
    if (last !== undefined && widthOf(last) + 1 + widthOf(word) <= columns)
      rows[rows.length - 1] = `${last} ${word}`
    else rows.push(word)
  }
  return rows
}

export function paragraph(text: string, columns: number): Line[] {
  return wrap(text, columns - 1).map((row) => ({ text: row }))
}

/** Labels with their texts aligned beside them, or below them where the window is too narrow for that. */
export function definitions(
  pairs: readonly (readonly [label: string, text: string])[],
  columns: number
): Line[] {
  const labelWidth = Math.max(0, ...pairs.map(([label]) => widthOf(harmless(label)))) + 2
  const isStacked = columns - labelWidth < 24
  return pairs.flatMap(([rawLabel, rawText]) => {
    const label = harmless(rawLabel)
    const indent = isStacked ? 4 : labelWidth
    const rows = wrap(harmless(rawText), columns - indent - 2).map((row, at) => {
      const head = at === 0 && !isStacked ? label : ''
      return `${head}${padding(head, indent)}${row}`
    })
    return (isStacked ? [label, ...rows] : rows).map((row) => ({ text: `  ${row}`.trimEnd() }))
  })
}
