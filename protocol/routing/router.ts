// From `{ op, …fields }` to the definition that runs it.

import { orTnk } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Field } from '../../contract/kernel/fields.ts'
import type { Op, Query } from '../../contract/kernel/op.ts'
import {
  type AnyField,
  type ArgsOf,
  type Fields,
  isRecord,
  parseFields
} from '../../contract/kernel/schema.ts'
import { didYouMean, quoted } from '../../contract/kernel/words.ts'
import { typedModules } from '../../contract/modules.ts'
import { statementQueries } from '../../contract/statements.ts'
import type { Feature, LocalOp } from '../api/feature.ts'
import type { OpInfo } from '../api/node.ts'
import { refuseWriterKeys } from '../store/writer-keys.ts'

export interface Route {
  readonly info: OpInfo
  readonly definition: Op | Query | LocalOp
  /** The feature whose service a local op gets. */
  readonly feature?: string
  /** Whether it belongs to a part of the contract, and so waits for the first sync. */
  readonly needsState: boolean
}

export type Parsed = Route & { readonly args: ArgsOf<Fields> }

function routeTo(definition: Route['definition'], usualGroup: string, feature?: string): Route {
  const { name, summary, fields, example } = definition
  const local = definition.kind === 'local' ? definition : undefined
  const effect = definition.kind === 'local' ? definition.effect : definition.kind
  const group = local?.group ?? usualGroup
  const isPrivate = local?.isPrivate ?? false
  const isInternal = definition.kind === 'tx' && (definition.isInternal ?? false)
  const info = { name, summary, fields, example, effect, group, isPrivate, isInternal }
  return { info, definition, feature, needsState: Object.hasOwn(typedModules, group) }
}

function takingTnk(fields: Fields): Fields {
  const widen = (field: AnyField) => (field.kind === 'amount' ? orTnk(field as Field<number>) : field)
  return Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, widen(field)]))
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

  /** Only a backed subnet takes amounts such as "1.5 TNK". */
  parse(command: unknown, isBacked = false): Parsed {
    if (!isRecord(command) || typeof command.op !== 'string') {
      throw new SuretyError(
        'invalid_command',
        'A command is a JSON object with an "op", such as {"op":"balance"}.'
      )
    }
    const { op, ...input } = command
    const route = this.#routes.get(op) ?? this.#routes.get(op.trim().toLowerCase())
    if (!route) {
      const hint = didYouMean(op, [...this.#routes.keys()]) || ' /help lists them.'
      throw new SuretyError('unknown_op', `There is no op ${quoted(op)}.${hint}`)
    }
    const { name, fields } = route.info
    const args = parseFields(isBacked ? takingTnk(fields) : fields, input, name)
    refuseWriterKeys(fields, args)
    return { ...route, args }
  }
}
