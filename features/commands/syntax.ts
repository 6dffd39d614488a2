// Splits a command into words. Quoting is like a shell's, but forgives what web pages and people do to it.

export interface Word {
  readonly text: string
  /** A quoted word is always a value, even if it looks like a flag or an `@file`. */
  readonly isQuoted: boolean
}

interface Split {
  readonly words: readonly Word[]
  /** What the text ends in the middle of. JSON and a backslash go on in the next line; a quote does not. */
  readonly unclosed?: 'json' | 'backslash' | 'quote'
}

interface Span {
  readonly text: string
  readonly end: number
}

const SINGLE_QUOTES = "'‘’"
export const DOUBLE_QUOTES = '"“”„'
/** How a shell user writes an apostrophe between single quotes. */
const SHELL_APOSTROPHE = "'\\''"

const GAP = /(?:[\s\u200B]|\\\r?\n)*/y
const PLAIN = /\S*/y
const FLAG_WITH_EQUALS = /(?:--|[–—])[\w-]+=/y
const JSON_START = /\s*(?:\{\s*(?:["“”„}]|$)|\[\s*(?:["“”„{]|$))/y
const AFTER_STRING = /\s*(?:[:,}\]]|$)/y

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0]
}

function isOneOf(marks: string, mark: string | undefined): boolean {
  return mark !== undefined && marks.includes(mark)
}

/** Just past the JSON string that opens at `start`, or undefined if it never closes. */
export function endOfJsonString(text: string, start: number): number | undefined {
  const isStraight = text[start] === '"'
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === '\\') at++
    else if (isStraight ? text[at] === '"' : closesCurly(text, at)) return at + 1
  }
  return undefined
}

/** Curly quotes also stand inside text, so one closes a string only where JSON could go on. */
function closesCurly(text: string, at: number): boolean {
  return isOneOf(DOUBLE_QUOTES, text[at]) && matchAt(AFTER_STRING, text, at + 1) !== undefined
}

/** Follows JSON's own brackets and strings, so that spaces and apostrophes inside it need no escaping. */
function readJsonWord(text: string, start: number, isInQuotes: boolean): Span | undefined {
  let depth = 0
  for (let at = start; at < text.length; at++) {
    const mark = text[at]
    if (isOneOf(DOUBLE_QUOTES, mark)) {
      const end = endOfJsonString(text, at)
      if (end === undefined) return undefined
      at = end - 1
    } else if (isInQuotes && isOneOf(SINGLE_QUOTES, mark)) {
      return { text: text.slice(start, at).replaceAll(SHELL_APOSTROPHE, "'"), end: at + 1 }
    } else if (isOneOf('{[', mark)) depth++
    else if (isOneOf('}]', mark) && --depth === 0 && !isInQuotes) {
      return { text: text.slice(start, at + 1), end: at + 1 }
    }
  }
  return undefined
}

/** A quote closes only at the end of a word, which lets 'it's late' through. */
function readQuoted(text: string, start: number): Span | undefined {
  const opener = text.charAt(start)
  const isDouble = DOUBLE_QUOTES.includes(opener)
  const closers = isOneOf(`'"`, opener) ? opener : isDouble ? DOUBLE_QUOTES : SINGLE_QUOTES
  let value = ''
  for (let at = start + 1; at < text.length; at++) {
    if (!isDouble && text.startsWith(SHELL_APOSTROPHE, at)) at += SHELL_APOSTROPHE.length - 1
    else if (isDouble && text[at] === '\\' && isOneOf('"\\', text[at + 1])) at++
    else if (isOneOf(closers, text[at]) && text.charAt(at + 1).trim() === '')
      return { text: value, end: at + 1 }
    value += text[at]
  }
  return undefined
}

function readWord(text: string, at: number): (Span & Word) | NonNullable<Split['unclosed']> {
  const quoted = (span: Span | undefined) => span && { ...span, isQuoted: true }
  const isJsonAt = (start: number) => matchAt(JSON_START, text, start) !== undefined

  if (isJsonAt(at)) return quoted(readJsonWord(text, at, false)) ?? 'json'
  if (isOneOf(SINGLE_QUOTES, text[at]) && (isJsonAt(at + 1) || at + 1 === text.length)) {
    return quoted(readJsonWord(text, at + 1, true) ?? readQuoted(text, at)) ?? 'json'
  }
  if (isOneOf(SINGLE_QUOTES + DOUBLE_QUOTES, text[at])) {
    return quoted(readQuoted(text, at)) ?? (text[at + 1] === '{' ? 'json' : 'quote')
  }
  if (text[at] === '@' && isOneOf(SINGLE_QUOTES + DOUBLE_QUOTES, text[at + 1])) {
    const name = readQuoted(text, at + 1)
    return name ? { text: `@${name.text}`, end: name.end, isQuoted: false } : 'quote'
  }

  const plain = matchAt(FLAG_WITH_EQUALS, text, at) ?? matchAt(PLAIN, text, at) ?? ''
  const end = at + plain.length
  return plain === '\\' && end === text.length ? 'backslash' : { text: plain, end, isQuoted: false }
}

/** `--name=value` comes back as the two words `--name=` and `value`. */
export function splitWords(text: string): Split {
  const words: Word[] = []
  for (let at = 0; ; ) {
    at += matchAt(GAP, text, at)?.length ?? 0
    if (at >= text.length) return { words }
    const word = readWord(text, at)
    if (typeof word === 'string') return { words, unclosed: word }
    words.push({ text: word.text, isQuoted: word.isQuoted })
    at = word.end
  }
}

export function goesOn(text: string): boolean {
  const { unclosed } = splitWords(text)
  return unclosed === 'json' || unclosed === 'backslash'
}

/** A value written so that both `splitWords` and a POSIX shell read it back. */
export function quote(value: string): string {
  if (/^[\w%+,./:-]+$/.test(value)) return value
  return /["$`\\!]/.test(value) ? `'${value.replaceAll("'", SHELL_APOSTROPHE)}'` : `"${value}"`
}
