// Lines of UTF-8 text over byte streams, in bounded memory.
import b4a from 'b4a'

const LINE_FEED = 0x0a

/** Yields each line without its ending, and `undefined` in place of one that is longer than `maxBytes`. */
export async function* linesOf(
  chunks: AsyncIterable<Uint8Array>,
  maxBytes: number,
  decode: (line: Uint8Array) => string = (line) => b4a.toString(line)
): AsyncGenerator<string | undefined> {
  let parts: Uint8Array[] = []
  let size = 0

  function keep(part: Uint8Array): void {
    size += part.length
    if (size <= maxBytes) parts.push(part)
  }

  function take(): string | undefined {
    const line = size > maxBytes ? undefined : decode(b4a.concat(parts)).replace(/\r$/, '')
    parts = []
    size = 0
    return line
  }

  for await (const chunk of chunks) {
    let start = 0
    for (let end = chunk.indexOf(LINE_FEED); end !== -1; end = chunk.indexOf(LINE_FEED, start)) {
      keep(chunk.subarray(start, end))
      yield take()
      start = end + 1
    }
    keep(chunk.subarray(start))
  }
  if (size > 0) yield take()
}
