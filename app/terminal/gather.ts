import { MAX_COMMAND_BYTES, MAX_COMMAND_LINES } from '../../features/commands/limits.ts'
import { goesOn } from '../../features/commands/syntax.ts'

/** Joins lines into commands, and passes over blank lines and `#` comments. */
export class CommandGatherer {
  #text = ''
  #lines = 0

  /** The commands that this line completes. */
  add(line: string): string[] {
    // No line of JSON starts so. One unclosed quote must not swallow the commands after it.
    const abandoned = /^\/[a-z]/i.test(line) && !this.#text.endsWith('\\') ? this.end() : []
    if (this.#lines === 0 && /^\s*(#|$)/.test(line)) return abandoned

    this.#text = this.#lines++ === 0 ? line : `${this.#text}\n${line}`
    const hasRoom = this.#lines < MAX_COMMAND_LINES && this.#text.length <= MAX_COMMAND_BYTES
    return hasRoom && goesOn(this.#text) ? abandoned : [...abandoned, ...this.end()]
  }

  /** The command that is still open, if there is one. */
  end(): string[] {
    const open = this.#lines > 0 ? [this.#text] : []
    this.#text = ''
    this.#lines = 0
    return open
  }
}
