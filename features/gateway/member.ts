import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Op } from '../../contract/kernel/op.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import { type Node, UNTIL_FINAL } from '../../protocol/index.ts'

/** As much of a node as an indexer's duties need. */
export type Member = Pick<Node, 'identity' | 'subnet' | 'log' | 'now' | 'view' | 'transact'>

/** Waits until it is final. Coming too late is no failure: the others were enough, or the state has moved on. */
export async function send<F extends Fields, Result>(
  node: Member,
  op: Op<string, F, Result>,
  args: ArgsOf<F>
): Promise<void> {
  await node.transact(op, args, UNTIL_FINAL).catch((error) => {
    if (!(error instanceof SuretyError && error.code === 'out_of_turn')) throw error
  })
}
