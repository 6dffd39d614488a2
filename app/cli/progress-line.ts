// A one-shot command's progress, as one line that is drawn over and over.
import process from 'process'
import { clip, ERASE_LINE, type Line, paint, print } from '../../features/results/layout.ts'
import { ProgressBoard } from '../../features/results/progress.ts'
import type { ProgressNotice } from '../../protocol/index.ts'
import { stderr } from '../../runtime/stdio.ts'

export class ProgressLine {
  readonly #board = new ProgressBoard()
  #isOpen = stderr.isTerminal && process.env.TERM !== 'dumb'

  update(notice: ProgressNotice): void {
    this.#board.update(notice, Date.now())
    const [text = ''] = this.#board.lines(Date.now(), stderr.columns)
    this.#draw(clip(text, stderr.columns - 1))
  }

  printAbove(line: Line): void {
    this.#draw('')
    if (stderr.isTerminal) print([line], stderr)
  }

  close(): void {
    this.#draw('')
    this.#isOpen = false
  }

  #draw(text: string): void {
    if (this.#isOpen) stderr.write(`${ERASE_LINE}${paint({ text }, stderr)}\r`)
  }
}
