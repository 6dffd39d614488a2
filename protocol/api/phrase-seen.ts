// Whether the account's owner has ever had its recovery phrase before them.
import type { Node } from './node.ts'

const marksOf = (node: Node) => node.local<true>('phrase_marks')

export function notePhraseShown(node: Node): Promise<void> {
  return marksOf(node).write([['shown', true]])
}

export async function isPhraseKnown(node: Node): Promise<boolean> {
  return node.identity.isRecovered || (await marksOf(node).get('shown')) === true
}
