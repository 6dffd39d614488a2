import path from 'path'
import type { Node } from '../../protocol/index.ts'

/** Holds blocks while they are being read. Nothing in it outlives the process. */
export function scratchFolder(node: Node): string {
  return path.join(node.directory, 'scratch')
}
