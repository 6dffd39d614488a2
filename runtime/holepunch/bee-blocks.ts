// The messages of Hyperbee's block format.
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
