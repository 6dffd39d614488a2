// The messages of Hyperbee's block format.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedMessages from 'hyperbee/lib/messages.js'

interface Codec<Value> {
  encode(value: Value): Uint8Array
  decode(bytes: Uint8Array): Value
}

/** One node of the tree: the blocks that hold its keys, and its children as pairs of block and place in it. */
interface Level {
  readonly keys: readonly number[]
  readonly children: readonly number[]
}

export const bee: {
  readonly Header: Codec<{ protocol: 'hyperbee' }>
  readonly Node: Codec<{ index: Uint8Array; key: Uint8Array; value: Uint8Array | null }>
  readonly YoloIndex: Codec<{ levels: readonly Level[] }>
} = untypedMessages

/** Protocol Buffers' tags of a node's fields. */
const TAGS = { index: 0x0a, key: 0x12, value: 0x1a }

function varintBytes(value: number): number {
  return value < 0x80 ? 1 : 1 + varintBytes(value >>> 7)
}

/** Gives the place after the field. */
function writeField(block: Uint8Array, start: number, tag: number, text: string, bytes: number): number {
  let at = start
  block[at++] = tag
  for (let rest = bytes; ; rest >>>= 7) {
    block[at++] = rest < 0x80 ? rest : (rest & 0x7f) | 0x80
    if (rest < 0x80) break
  }
  return bytes === 0 ? at : at + b4a.write(block, text, at, bytes)
}

/** What `bee.Node` gives for a row with no index, but without a buffer for each part. */
export function rowBlock(key: string, text: string): Uint8Array {
  const [keyBytes, textBytes] = [b4a.byteLength(key), b4a.byteLength(text)]
  const block = b4a.allocUnsafe(4 + varintBytes(keyBytes) + keyBytes + varintBytes(textBytes) + textBytes)
  const afterKey = writeField(block, writeField(block, 0, TAGS.index, '', 0), TAGS.key, key, keyBytes)
  writeField(block, afterKey, TAGS.value, text, textBytes)
  return block
}
