const ENCODING_OF_MARK: Record<string, string> = { '255,254': 'utf-16le', '254,255': 'utf-16be' }

/** The start of a file as text, or null if it is none. It may end in the middle of a character. */
export function textOf(start: Uint8Array): string | null {
  const encoding = ENCODING_OF_MARK[String(start.subarray(0, 2))] ?? 'utf-8'
  const text = new TextDecoder(encoding).decode(start, { stream: true })
  return text.includes('\0') ? null : text
}
