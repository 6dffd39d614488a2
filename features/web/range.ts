export interface ByteRange {
  readonly start: number
  readonly length: number
}

/**
 * The part of a file that a Range header asks for. Undefined means the whole file: RFC 9110 lets a server
 * ignore a header that is malformed or asks for several ranges.
 */
export function rangeOf(header: string | undefined, size: number): ByteRange | 'unsatisfiable' | undefined {
  const [, first = '', last = ''] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(header ?? '') ?? []
  if (first === '' && last === '') return undefined
  if (first !== '' && last !== '' && Number(last) < Number(first)) return undefined

  const start = first === '' ? Math.max(0, size - Number(last)) : Number(first)
  const end = first === '' || last === '' ? size : Math.min(size, Number(last) + 1)
  return start < size ? { start, length: end - start } : 'unsatisfiable'
}
