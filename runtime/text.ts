import b4a from 'b4a'

// C0 and C1 controls, DEL, line separators, and the marks that reverse the direction of text.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu

/** Spells out whatever a terminal would act on, as JSON would: ESC becomes `\u001b`. Valid JSON stays valid. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** How a Unicode encoding lays out its code units. */
export interface Layout {
  readonly unitBytes: 1 | 2 | 4
  readonly isBigEndian: boolean
}

/** By the byte-order mark, or else by the zeros in the first letter. Four bytes are enough to tell. */
export function layoutOf([a, b, c, d]: Uint8Array): Layout {
  const isMarked = (first?: number, second?: number) => first === 0xff && second === 0xfe
  const isUnit = (low?: number, high?: number) => isMarked(low, high) || (Boolean(low) && high === 0)
  if (isUnit(a, b)) return { unitBytes: c === 0 && d === 0 ? 4 : 2, isBigEndian: false }
  if (isUnit(b, a)) return { unitBytes: 2, isBigEndian: true }
  return a === 0 && b === 0 && isUnit(d, c)
    ? { unitBytes: 4, isBigEndian: true }
    : { unitBytes: 1, isBigEndian: false }
}

/** Undefined if the bytes are not text in that layout. */
export function decodeUnicode(bytes: Uint8Array, { unitBytes, isBigEndian }: Layout): string | undefined {
  if (bytes.length % unitBytes !== 0) return undefined
  if (unitBytes === 1) {
    const text = b4a.toString(bytes)
    return b4a.equals(b4a.from(text), bytes) ? text : undefined
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let text = ''
  for (let at = 0; at < bytes.length; at += unitBytes) {
    const unit = unitBytes === 2 ? view.getUint16(at, !isBigEndian) : view.getUint32(at, !isBigEndian)
    if (unit > 0x10ffff) return undefined
    text += String.fromCodePoint(unit)
  }
  return text
}

/** UTF-8, UTF-16 or UTF-32, without a byte-order mark. Undefined for any other code page. */
export function decodeText(bytes: Uint8Array): string | undefined {
  return decodeUnicode(bytes, layoutOf(bytes))?.replace(/^\uFEFF/, '')
}
