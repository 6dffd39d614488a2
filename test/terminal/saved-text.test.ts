import { afterEach, expect, test, vi } from 'vitest'
import { savedLinesOf, savedText } from '../../runtime/saved-text.ts'

afterEach(() => vi.unstubAllEnvs())

const LINES = ['/set_nick --nick "Zoë 🙂"', '', '# 日本', '/balance']
const utf16 = (text) => Buffer.from(text, 'utf16le')
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (letter) => letter.codePointAt(0)).buffer)
const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
  'UTF-32LE': utf32,
  'UTF-32BE': (text) => utf32(text).swap32()
}

async function linesIn(chunks) {
  const lines = []
  for await (const line of savedLinesOf(chunks, 100)) lines.push(line)
  return lines
}

test.each(Object.entries(ENCODINGS))(
  '%s is read with any line ends, whole or a byte at a time',
  async (_, encode) => {
    for (const mark of ['', '\uFEFF']) {
      for (const end of ['\n', '\r\n', '\r']) {
        const bytes = encode(mark + LINES.join(end) + end)
        expect(savedText(bytes)).toBe(`${LINES.join('\n')}\n`)
        expect(await linesIn([bytes])).toEqual(LINES)
        expect(await linesIn([...bytes].map((byte) => Buffer.of(byte)))).toEqual(LINES)
      }
    }
  }
)

test('a code page is read once it is named, and never guessed', async () => {
  const bytes = Buffer.from('a\r\nZo\xeb \x80', 'latin1')
  expect(() => savedText(bytes)).toThrow(/line 2 is not text in UTF-8.*SURETY_CODE_PAGE/)
  expect(await linesIn([bytes])).toEqual(['a', 'Zo\uFFFD \uFFFD'])
  vi.stubEnv('SURETY_CODE_PAGE', 'CP1252')
  expect(savedText(bytes)).toBe('a\nZoë €')
  vi.stubEnv('SURETY_CODE_PAGE', 'windows-1251')
  expect(await linesIn([bytes])).toEqual(['a', 'Zoл Ђ'])
  expect(() => savedText(Buffer.of(0x89, 0x50, 0, 1))).toThrow('not text')
})
