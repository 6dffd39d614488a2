// Matching typed words against a market's text, whatever their case and accents.

/** Scripts that put no spaces between words: any character of theirs may start one. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]/gu
const ACCENTS = /[\u0300-\u036f]/g
const THOUSANDS_SEPARATOR = /(?<=\d),(?=\d{3})/g
const WORD = /[\p{L}\p{N}\p{M}]+/gu

function wordsOf(text: string): string[] {
  const plain = text.normalize('NFKD').replace(ACCENTS, '').toUpperCase().toLowerCase().replaceAll('ς', 'σ')
  return plain.replace(THOUSANDS_SEPARATOR, '').match(WORD) ?? []
}

/** With a space before every place where a word starts, a search for word starts is a search for substrings. */
function marked(word: string): string {
  return ` ${word.replace(UNSPACED, ' $& ').replace(/ +/g, ' ').trim()}`
}

export function searchableText(parts: readonly string[]): string {
  return wordsOf(parts.join(' ')).map(marked).join('')
}

/** What a searchable text must all include. The longest comes first, as the likeliest to rule one out. */
export function needlesOf(query: string): string[] {
  return [...new Set(wordsOf(query).map(marked))].sort((a, b) => b.length - a.length)
}
