// File names as text. On Linux a name is any bytes, so a byte that is no part of UTF-8 is carried as a
// character for private use: U+10FE00 plus the byte.
import b4a from 'b4a'
import { readingsOf, westernText } from './code-pages.ts'

const RAW_BASE = 0x10fe00
/** With the backslash, which a drive's keys carry in the same way. */
const RAW_BYTE = /[\u{10FE5C}\u{10FE80}-\u{10FEFF}]/u

export function hasRawBytes(name: string): boolean {
  return RAW_BYTE.test(name)
}

export function nameOfBytes(bytes: Uint8Array): string {
  let name = ''
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at] ?? 0
    const sequence = bytes.subarray(at, at + Math.max(1, Math.clz32(~lead << 24)))
    const letter = b4a.toString(sequence)
    const isUtf8 = b4a.equals(b4a.from(letter), sequence) && !hasRawBytes(letter)
    name += isUtf8 ? letter : String.fromCodePoint(RAW_BASE + lead)
    at += isUtf8 ? sequence.length : 1
  }
  return name
}

export function bytesOfName(name: string): Uint8Array {
  if (!hasRawBytes(name)) return b4a.from(name)
  const bytesOf = (letter: string) =>
    b4a.from(hasRawBytes(letter) ? Uint8Array.of((letter.codePointAt(0) ?? 0) - RAW_BASE) : b4a.from(letter))
  return b4a.concat([...name].map(bytesOf))
}

/** For people. Typed back, it finds the name. */
export function readableName(name: string): string {
  return name.replace(/[^/]+/g, (part) => (hasRawBytes(part) ? westernText(bytesOfName(part)) : part))
}

/** What a person might type for a name. macOS spells accents in names differently from its keyboards. */
export function spellingsOf(name: string): string[] {
  return hasRawBytes(name) ? readingsOf(bytesOfName(name)) : [name.normalize('NFC')]
}

/** The name itself if it is among `names`, and else those that it spells. */
export function namesSpelled(typed: string, names: readonly string[]): string[] {
  if (names.includes(typed)) return [typed]
  const spellings = spellingsOf(typed)
  // Node reads its arguments and its working folder as UTF-8, with U+FFFD for any other byte.
  const isSpelled = (name: string) =>
    b4a.toString(bytesOfName(name)) === typed || spellingsOf(name).some((each) => spellings.includes(each))
  return names.filter((name) => !(hasRawBytes(typed) && hasRawBytes(name)) && isSpelled(name))
}
