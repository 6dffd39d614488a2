// Ops whose data reads better in a shape of its own than as a plain list of fields.
import { grouped } from '../../contract/kernel/words.ts'
import type { Frame, Line } from './layout.ts'
import { type Row, showData } from './values.ts'

type View = (data: Row, frame: Frame) => Line[]

const balance: View = ({ balance, locked, unit, nonce: _, ...account }, frame) => {
  const amount = (value: unknown) => `${grouped(Number(value))} ${unit}`
  return showData({ ...account, balance: amount(balance), locked: amount(locked) }, frame)
}

export const views: ReadonlyMap<string, View> = new Map<string, View>([
  ['print', ({ text }) => [{ text: String(text) }]],
  ['balance', balance]
])
