// The bottom of the window, which is redrawn in place, and the lines that scroll away above it.

import { clip, ERASE_LINE, type Line, paint, rowsOf, widthOf } from '../../features/results/layout.ts'
import { stdout } from '../../runtime/stdio.ts'
import { harmless } from '../../runtime/text.ts'

interface Footer {
  readonly status: readonly string[]
  /** What is typed, on either side of the cursor. */
  readonly before: string
  readonly after: string
}

const PROMPT = '> '
/** More than fits in any window. Laying out the whole of a huge paste at each read would stall the node. */
const MAX_DRAWN_CHARS = 32 * 1024
const BRACKETED_PASTE_ON = '\x1b[?2004h'
const BRACKETED_PASTE_OFF = '\x1b[?2004l'
const ERASE_BELOW = '\x1b[J'

const up = (rows: number) => (rows > 0 ? `\x1b[${rows}A` : '')

/** A command as it stays on the screen once it has been entered. */
export function echoOf(text: string): Line[] {
  return text.split('\n').map((line, at) => ({ text: (at === 0 ? PROMPT : '  ') + line }))
}

export class Screen {
  /** The width of each footer row down to the cursor, which is where the last one ends. */
  #widths: number[] = []

  constructor() {
    stdout.write(BRACKETED_PASTE_ON)
  }

  /** Prints `lines` for good, and the footer below them, in one write so that nothing flickers. */
  draw(lines: readonly Line[], footer: Footer): void {
    const { status } = footer
    const before = footer.before.slice(-MAX_DRAWN_CHARS)
    const after = footer.after.slice(0, MAX_DRAWN_CHARS)
    // The last column stays free, because terminals disagree on where the cursor is after filling it.
    const columns = Math.max(stdout.columns - 1, 4)
    const height = Math.max(stdout.rows - 1, 1)
    const rowsIn = (text: string) => echoOf(text).flatMap((line) => rowsOf(harmless(line.text), columns))
    const statusRows = status.map((text) => clip(harmless(text), columns))
    const toCursor = [...statusRows, ...rowsIn(before)]
    const first = Math.max(0, toCursor.length - height)
    const rows = [...statusRows, ...rowsIn(before + after)].slice(first, first + height)

    const scrolled = lines.map((line) => `${paint(line, stdout)}\r\n`).join('')
    const painted = rows.map((text, at) => {
      return paint({ text, tone: first + at < status.length ? 'news' : undefined }, stdout)
    })
    const erased = this.#erase()
    this.#widths = toCursor.slice(first).map(widthOf)
    const toCursorAgain = `${up(rows.length - this.#widths.length)}\x1b[${(this.#widths.at(-1) ?? 0) + 1}G`
    stdout.write(erased + scrolled + painted.join('\r\n') + toCursorAgain)
  }

  clear(): void {
    stdout.write('\x1b[H\x1b[2J')
    this.#widths = []
  }

  close(): void {
    stdout.write(this.#erase() + BRACKETED_PASTE_OFF)
  }

  /** A window that has narrowed since the last draw has folded the rows, so they are counted anew. */
  #erase(): string {
    const height = this.#widths.reduce(
      (sum, width) => sum + Math.max(1, Math.ceil(width / stdout.columns)),
      0
    )
    // Erasing downwards from the top left corner would make some terminals save the footer to their scrollback.
    return `${up(height - 1)}\r${ERASE_LINE} ${ERASE_BELOW}\r`
  }
}
