// Text as somebody's editor saved it: in any encoding of Unicode or in a code page that they name, with any line ends.
import b4a from 'b4a'
import process from 'process'
import { textIn } from './code-pages.ts'
import { linesOf } from './lines.ts'
import { decodeText, decodeUnicode, type Layout, layoutOf } from './text.ts'

const LINE_END = /\r\n|\r|\n/
const [CARRIAGE_RETURN, LINE_FEED] = [0x0d, 0x0a]
const UTF_8: Layout = { unitBytes: 1, isBigEndian: false }

export const CODE_PAGE_ADVICE = 'Save it as UTF-8, or name its code page, as in SURETY_CODE_PAGE=windows-1252'

/** A guess could put the wrong letters on the log for good. */
function inNamedCodePage(bytes: Uint8Array): string | undefined {
  const name = process.env.SURETY_CODE_PAGE?.trim().toLowerCase()
  return name ? textIn(name.replace(/^(cp-?)?(?=125\d$)/, 'windows-'), bytes) : undefined
}

/** With line feeds for line ends. Throws if it is no text, or in a code page that has not been named. */
export function savedText(bytes: Uint8Array): string {
  const isNarrow = layoutOf(bytes).unitBytes === 1
  const text = decodeText(bytes) ?? (isNarrow ? inNamedCodePage(bytes) : undefined)
  if (text !== undefined && !text.includes('\0')) return text.split(LINE_END).join('\n')
  if (!isNarrow || bytes.includes(0)) throw new Error('it is not text in UTF-8 or UTF-16')
  const lines = b4a.toString(bytes, 'latin1').split(LINE_END)
  const at = lines.findIndex((line) => decodeText(b4a.from(line, 'latin1')) === undefined)
  throw new Error(`line ${at + 1} is not text in UTF-8. ${CODE_PAGE_ADVICE}`)
}

/** Passes narrow text on as it is, and turns wider text into UTF-8. It waits for no more than it must. */
async function* narrowed(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let layout: Layout | undefined
  let rest: Uint8Array = b4a.alloc(0)
  let highSurrogate = ''
  for await (const chunk of chunks) {
    rest = rest.length === 0 ? chunk : b4a.concat([rest, chunk])
    if (!layout && rest.length < 4) continue
    layout ??= layoutOf(rest)
    const whole = rest.subarray(0, rest.length - (rest.length % layout.unitBytes))
    rest = rest.subarray(whole.length)
    if (layout.unitBytes === 1) yield whole
    else {
      const text: string = highSurrogate + (decodeUnicode(whole, layout) ?? '\uFFFD')
      highSurrogate = /[\uD800-\uDBFF]$/.exec(text)?.[0] ?? ''
      yield b4a.from(text.slice(0, text.length - highSurrogate.length))
    }
  }
  if (layout ? rest.length > 0 : layoutOf(rest).unitBytes > 1) yield b4a.from(decodeText(rest) ?? '\uFFFD')
  else yield rest
}

async function* withLineFeeds(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let last: number | undefined
  for await (const chunk of chunks) {
    const before = last
    last = chunk.at(-1) ?? last
    if (before !== CARRIAGE_RETURN && !chunk.includes(CARRIAGE_RETURN)) yield chunk
    else {
      yield chunk
        .filter((byte, at) => byte !== LINE_FEED || (chunk[at - 1] ?? before) !== CARRIAGE_RETURN)
        .map((byte) => (byte === CARRIAGE_RETURN ? LINE_FEED : byte))
    }
  }
}

/** The lines of a stream, as `linesOf` gives them. Bytes of a code page that has not been named become U+FFFD. */
export function savedLinesOf(chunks: AsyncIterable<Uint8Array>, maxBytes: number) {
  const decode = (line: Uint8Array) =>
    decodeUnicode(line, UTF_8) ?? inNamedCodePage(line) ?? b4a.toString(line)
  return linesOf(withLineFeeds(narrowed(chunks)), maxBytes, (line) => decode(line).replace(/^\uFEFF/, ''))
}
