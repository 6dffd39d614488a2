// The encodings that came before UTF-8. Bytes do not say which of them they are in.

/** Where Windows-1252 differs from Latin-1. Bare has no `TextDecoder`, and Node 20's gets these wrong. */
const WESTERN_80_TO_9F = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ'
const WINDOWS = [874, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258].map((page) => `windows-${page}`)
const OTHERS = 'iso-8859-2 iso-8859-15 koi8-r ibm866 macintosh shift_jis euc-jp gbk big5 euc-kr'.split(' ')

export function westernText(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => WESTERN_80_TO_9F[byte - 0x80] ?? String.fromCharCode(byte)).join('')
}

/** Undefined if the bytes are not valid in that code page, or if this runtime does not know it. */
export function textIn(codePage: string, bytes: Uint8Array): string | undefined {
  if (codePage === 'windows-1252') return westernText(bytes)
  try {
    // biome-ignore lint/style/noRestrictedGlobals: Bare lacks it, and so knows no further code page.
    return new TextDecoder(codePage, { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

/** What the bytes say in each common code page, with composed accents. */
export function readingsOf(bytes: Uint8Array): string[] {
  const readings = ['windows-1252', ...WINDOWS, ...OTHERS].flatMap((page) => textIn(page, bytes) ?? [])
  return [...new Set(readings.map((text) => text.normalize('NFC')))]
}
