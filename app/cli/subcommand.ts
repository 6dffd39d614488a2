import type { Fields } from '../../contract/kernel/schema.ts'
import type { Arguments } from './flags.ts'

export interface Subcommand {
  readonly name: string
  /** What follows the name. */
  readonly usage: string
  readonly summary: string
  /** Its own flags. */
  readonly fields: Fields
  /** Whether it works on a store, and so takes a node's settings too. */
  readonly usesStore: boolean
  /** Whether it prints JSON even without `--json`. */
  readonly isForPrograms: boolean
  /** In the first release, its name and those near it could only name a store. */
  readonly wasStoreName?: boolean
  /** Resolves with the exit code. */
  run(args: Arguments): Promise<number>
}

export const EXIT = {
  ok: 0,
  failed: 1,
  /** The command was not understood, so nothing was sent. */
  usage: 2,
  pending: 3,
  /** There is no node to ask, or it stopped before it answered. */
  noNode: 4
} as const

export function exitCodeFor(code: string): number {
  return code === 'invalid_command' || code === 'unknown_op' ? EXIT.usage : EXIT.noNode
}
