// The one way from a bridge request to the node, whatever its type: so no request gets round the limits.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { didYouMean, quoted } from '../../contract/kernel/words.ts'
import { opsByCode } from '../../contract/modules.ts'
import type { CallOptions, Node, OpInfo, Outcome } from '../../protocol/index.ts'
import type { Allowance } from './allowance.ts'

const ADMIN_OPS = new Set([...opsByCode.values()].filter((op) => op.access === 'admin').map((op) => op.name))

/** An admin can mint or give the subnet away, and an action may set up spending that comes later. */
function escapesCounting({ name, effect, group }: OpInfo): boolean {
  return ADMIN_OPS.has(name) || (effect === 'action' && group !== 'sidechannel')
}

export class Policy {
  readonly #node: Node
  readonly #ops: readonly string[] | undefined
  readonly #allowance: Allowance | undefined

  constructor(node: Node, ops: readonly string[] | undefined, allowance: Allowance | undefined) {
    this.#node = node
    this.#ops = ops
    this.#allowance = allowance
    for (const name of ops ?? []) this.#opNamed(name, ' Correct --sc-bridge-ops.')
  }

  get limits(): object {
    const { limit = null, remaining = null } = this.#allowance ?? {}
    return { ops: this.#ops ?? null, dailyLimit: limit, remaining }
  }

  async run(command: unknown, { sim, timeoutMs, key }: CallOptions = {}): Promise<Outcome> {
    this.#permit(this.#opNamed(isRecord(command) ? command.op : undefined))
    const allowance = this.#allowance
    const beforeSigning = allowance && ((spend: number) => allowance.spend(spend))
    return this.#node.run(command, { sim, timeoutMs, key, beforeSigning })
  }

  #opNamed(name: unknown, remedy = ''): OpInfo {
    const op = typeof name === 'string' ? this.#node.ops.get(name) : undefined
    if (op) return op
    const hint = typeof name === 'string' ? didYouMean(name, [...this.#node.ops.keys()]) : ''
    throw new SuretyError('unknown_op', `There is no op ${quoted(name)}.${hint}${remedy}`, { field: 'op' })
  }

  #permit(op: OpInfo): void {
    if (op.isPrivate || op.isInternal) {
      throw new SuretyError('not_authorized', `${op.name} can be run only at the node's own prompt.`)
    }
    if (op.effect === 'query' || this.#ops?.includes(op.name)) return
    if (this.#ops || (this.#allowance && escapesCounting(op))) {
      const message = `The bridge may run ${op.name} only if its operator lists that in --sc-bridge-ops.`
      throw new SuretyError('not_authorized', message)
    }
  }
}
