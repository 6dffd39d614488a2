// Cuts a file where its contents say, so that an insertion moves no later cut (a gear hash, as in FastCDC).
// Hosts see the size of each chunk. With rabin-native, which takes no key, those sizes would name any file that
// somebody else has too; here they follow from a secret of the drive.
import b4a from 'b4a'
import { hash } from '../../runtime/holepunch/crypto.ts'

/** A cut follows after as many bytes again on average. */
export const MIN_CHUNK_BYTES = 2 ** 16
const MAX_FACTOR = 4

export type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

export class Chunker {
  readonly #gears = new Int32Array(256)

  constructor(secret: Uint8Array) {
    for (let byte = 0; byte < this.#gears.length; byte++) {
      const { buffer, byteOffset } = hash([secret, Uint8Array.of(byte)])
      this.#gears[byte] = new DataView(buffer, byteOffset).getInt32(0)
    }
  }

  /** Yields the chunks a few at a time. Where `pieces` are divided makes no difference to them. */
  async *cut(pieces: Pieces, minBytes = MIN_CHUNK_BYTES): AsyncGenerator<Uint8Array[]> {
    let rest: Uint8Array = b4a.alloc(0)
    for await (const piece of pieces) {
      const chunks: Uint8Array[] = []
      // Only the chunk that spans two pieces is copied.
      const seam = rest.length > 0 ? b4a.concat([rest, piece.subarray(0, MAX_FACTOR * minBytes)]) : undefined
      const seamEnd = seam ? this.#endOf(seam, minBytes) : 0
      if (seam && seamEnd > 0) chunks.push(seam.subarray(0, seamEnd))
      rest = seamEnd > 0 ? piece.subarray(seamEnd - rest.length) : (seam ?? piece)
      for (let end = this.#endOf(rest, minBytes); end > 0; end = this.#endOf(rest, minBytes)) {
        chunks.push(rest.subarray(0, end))
        rest = rest.subarray(end)
      }
      if (chunks.length > 0) yield chunks
    }
    if (rest.length > 0) yield [rest]
  }

  /** Of the first chunk; 0 if it takes more bytes to tell. */
  #endOf(bytes: Uint8Array, minBytes: number): number {
    const gears = this.#gears
    const maxBytes = MAX_FACTOR * minBytes
    const end = Math.min(bytes.length, maxBytes)
    // The upper bits depend on the most bytes.
    const mask = -1 << (32 - Math.log2(minBytes))
    const words = new DataView(bytes.buffer, bytes.byteOffset, end)
    let rolling = 0
    // Four bytes at a time take half as long.
    for (let at = minBytes; at + 4 <= end; at += 4) {
      const word = words.getInt32(at, true)
      rolling = ((rolling << 1) + (gears[word & 255] as number)) | 0
      if ((rolling & mask) === 0) return at + 1
      rolling = ((rolling << 1) + (gears[(word >>> 8) & 255] as number)) | 0
      if ((rolling & mask) === 0) return at + 2
      rolling = ((rolling << 1) + (gears[(word >>> 16) & 255] as number)) | 0
      if ((rolling & mask) === 0) return at + 3
      rolling = ((rolling << 1) + (gears[word >>> 24] as number)) | 0
      if ((rolling & mask) === 0) return at + 4
    }
    return end === maxBytes ? end : 0
  }
}
