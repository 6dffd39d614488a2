import { MAX_COMMAND_BYTES } from '../../features/commands/limits.ts'
import type { KeyName } from './keys.ts'

/** The command that is being typed, on either side of the cursor. */
export class Draft {
  before = ''
  after = ''

  get text(): string {
    return this.before + this.after
  }

  set(text: string): void {
    this.before = text
    this.after = ''
  }

  /** Keeps one character too many, so that a command that was cut short is refused rather than run. */
  insert(text: string): void {
    this.before += text.slice(0, Math.max(0, MAX_COMMAND_BYTES + 1 - this.before.length - this.after.length))
  }

  edit(key: KeyName): void {
    const { before, after } = this
    const cursor = before.length
    const previous = cursor - ([...before.slice(-2)].at(-1)?.length ?? 0)
    const next = cursor + ([...after.slice(0, 2)][0]?.length ?? 0)
    const trimmed = before.trimEnd()
    const wordStart = Math.max(trimmed.lastIndexOf(' '), trimmed.lastIndexOf('\n')) + 1
    const wordEnd = cursor + (/^\s*\S*/.exec(after)?.[0].length ?? 0)
    const end = cursor + after.length

    // Each key drops the text between two places, and leaves the cursor there.
    const spans: Partial<Record<KeyName, readonly [from: number, to: number]>> = {
      left: [previous, previous],
      right: [next, next],
      home: [0, 0],
      end: [end, end],
      wordLeft: [wordStart, wordStart],
      wordRight: [wordEnd, wordEnd],
      backspace: [previous, cursor],
      delete: [cursor, next],
      cutWord: [wordStart, cursor],
      cutToStart: [0, cursor],
      cutToEnd: [cursor, end]
    }
    const [from, to] = spans[key] ?? [cursor, cursor]
    this.before = (before + after).slice(0, from)
    this.after = (before + after).slice(to)
  }
}
