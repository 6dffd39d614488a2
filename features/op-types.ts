// The type of every op's command and result, derived from the ops' own definitions.
import type { Op, Query } from '../contract/kernel/op.ts'
import type { InputOf } from '../contract/kernel/schema.ts'
import type { AwaitingApproval } from '../contract/membership/approvals.ts'
import type { AnyModule } from '../contract/modules.ts'
import type { statementQueries } from '../contract/statements.ts'
import type { LocalOp, NodeOp } from '../protocol/index.ts'
import type { services } from './services.ts'

type Local = (typeof services)[number]['ops'][number] | NodeOp
type Logged = AnyModule['ops'][number] | AnyModule['queries'][number] | (typeof statementQueries)[number]
type AnyOp = Local | Exclude<Logged, { name: Local['name'] }>
type Named<Name> = Extract<AnyOp, { name: Name }>

export type OpName = AnyOp['name']
export type QueryName = Extract<AnyOp, { kind: 'query' } | { effect: 'query' }>['name']

/** `{ op, …fields }`, as `/tx --command` takes it. */
export type Command<Name extends OpName = OpName> = Name extends OpName
  ? { op: Name } & InputOf<Named<Name>['fields']>
  : never

/** The `data` that an op returns. */
export type Data<Name extends OpName> =
  Named<Name> extends LocalOp<string, infer _, infer Result>
    ? Result
    : Named<Name> extends Op<string, infer _, infer Result> | Query<string, infer _, infer Result>
      ? Result & Partial<AwaitingApproval>
      : never
