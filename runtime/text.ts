// C0 and C1 controls, DEL, line separators, and the marks that reverse the direction of text.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu

/** Spells out whatever a terminal would act on, as JSON would: ESC becomes `\u001b`. Valid JSON stays valid. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
