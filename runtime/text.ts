import b4a from 'b4a'

// C0 and C1 controls, DEL, line separators, and the marks that reverse the direction of text.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu

/** Spells out whatever a terminal would act on, as JSON would: ESC becomes `\u001b`. Valid JSON stays valid. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** UTF-8, or UTF-16 with a byte-order mark, without that mark. Undefined for any other code page. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const isBigEndian = bytes[0] === 0xfe && bytes[1] === 0xff
  const isUtf16 = isBigEndian || (bytes[0] === 0xff && bytes[1] === 0xfe)
  const ordered = isBigEndian ? bytes.map((_, index) => bytes[index ^ 1] ?? 0) : bytes
  const text = b4a.toString(ordered, isUtf16 ? 'utf16le' : 'utf8')
  return isUtf16 || b4a.equals(b4a.from(text), bytes) ? text.replace(/^\uFEFF/, '') : undefined
}
