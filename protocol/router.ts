// From `{ op, …fields }` to the definition that runs it.
import { SuretyError } from '../contract/kernel/errors.ts'
import type { Op, Query } from '../contract/kernel/op.ts'
import { type ArgsOf, type Fields, isRecord, parseFields } from '../contract/kernel/schema.ts'
import { didYouMean, quoted } from '../contract/kernel/words.ts'
import { typedModules } from '../contract/modules.ts'
import { statementQueries } from '../contract/statements.ts'
import type { Feature, LocalOp } from './feature.ts'
import type { OpInfo } from './node.ts'

export interface Route {
  readonly info: OpInfo
  readonly definition: Op | Query | LocalOp
  /** The feature whose service a local op gets. */
  readonly feature?: string
}

function routeTo(definition: Route['definition'], group: string, feature?: string): Route {
  const { name, summary, fields, example } = definition
  const info: OpInfo =
    definition.kind === 'local'
      ? {
          name,
          summary,
          fields,
          example,
          effect: definition.effect,
          group: definition.group ?? group,
          isPrivate: definition.isPrivate ?? false,
          isInternal: false
        }
      : {
          name,
          summary,
          fields,
          example,
          effect: definition.kind,
          group,
          isPrivate: false,
          isInternal: definition.kind === 'tx' && (definition.isInternal ?? false)
        }
  return { info, definition, feature }
}

export class Router {
  readonly #routes = new Map<string, Route>()

  /** A local op takes the place of the contract op with its name. */
  constructor(features: readonly Pick<Feature, 'name' | 'ops'>[] = []) {
    const add = (route: Route) => this.#routes.set(route.info.name, route)
    for (const query of statementQueries) add(routeTo(query, 'ledger'))
    for (const [group, { ops, queries }] of Object.entries(typedModules)) {
      for (const definition of [...ops, ...queries]) add(routeTo(definition, group))
    }
    for (const { name, ops } of features) {
      for (const op of ops) add(routeTo(op, this.#routes.get(op.name)?.info.group ?? name, name))
    }
  }

  infos(): Map<string, OpInfo> {
    return new Map([...this.#routes].map(([name, { info }]) => [name, info]))
  }

  parse(command: unknown): Route & { readonly args: ArgsOf<Fields> } {
    if (!isRecord(command) || typeof command.op !== 'string') {
      throw new SuretyError(
        'invalid_command',
        'A command is a JSON object with an "op", such as {"op":"balance"}.'
      )
    }
    const { op, ...input } = command
    const route = this.#routes.get(op) ?? this.#routes.get(op.trim().toLowerCase())
    if (route) return { ...route, args: parseFields(route.info.fields, input, route.info.name) }
    const hint = didYouMean(op, [...this.#routes.keys()]) || ' /help lists them.'
    throw new SuretyError('unknown_op', `There is no op ${quoted(op)}.${hint}`)
  }
}
