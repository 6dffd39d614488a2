// From the close to the answer: what is awaited, and what the oracle, a doubter or an indexer can do about it.
import { useState } from 'preact/hooks'
import { useAccount } from '../data/account.ts'
import { send } from '../data/transactions.ts'
import { Action, Choice, Form, useForm } from '../ui/form.tsx'
import { Card, Fact } from '../ui/layout.tsx'
import { Amount, Person, When } from '../ui/values.tsx'
import { labelOf, type Market } from './model.ts'

const VERBS = { market_resolve: 'Resolve as', market_dispute: 'Dispute, and say', market_vote: 'Vote for' }

const VOID_REASONS: Record<NonNullable<Market['void_reason']>, string> = {
  oracle_ruled: 'The oracle ruled that no outcome wins.',
  oracle_missed: 'The oracle missed its deadline.',
  deal_extended: 'The deal was extended while its survival was in doubt.',
  feed_failed: 'The feed gave no agreed answer in time.',
  voted: 'The indexers ruled that no outcome wins.',
  undecided: 'The indexers did not decide the dispute in time.',
  cancelled: 'Its creator called it off.',
  deal_cancelled: 'The deal was cancelled.'
}

/** Nothing is chosen at first: an answer cannot be taken back. */
function Answer({ market, op, except }: { market: Market; op: keyof typeof VERBS; except?: string }) {
  const [outcome, setOutcome] = useState('')
  const form = useForm({})
  const answers = [...market.outcomes, 'void'].filter((name) => name !== except)
  const action = outcome ? `${VERBS[op]} ${labelOf(outcome)}` : 'Choose an answer'
  const submit = () => send(action, { op, market_id: market.market_id, outcome })
  return (
    <Form form={form} onSubmit={submit} action={action} isReady={outcome !== ''}>
      <Choice
        label="Answer"
        look="tiles"
        value={outcome}
        onChange={setOutcome}
        options={answers.map((name) => [name, <bdi key={name}>{labelOf(name)}</bdi>])}
      />
    </Form>
  )
}

function Closed({ market }: { market: Market }) {
  const isOracle = useAccount().me.address === market.oracle_address
  return (
    <Card title={isOracle ? 'Your answer is due' : 'Awaiting the answer'}>
      <p class="muted">
        Without an answer, the market becomes void <When time={market.resolve_by_at} /> and the money goes
        back.
      </p>
      {isOracle && market.dispute_bond > 0 && (
        <p>
          Answering takes a bond of <Amount value={market.dispute_bond} />, which you lose if you are
          overturned.
        </p>
      )}
      {isOracle && <Answer market={market} op="market_resolve" />}
    </Card>
  )
}

function Proposed({ market, proposal }: { market: Market; proposal: NonNullable<Market['proposal']> }) {
  const isOracle = useAccount().me.address === market.oracle_address
  return (
    <Card title={`The oracle says ${labelOf(proposal.outcome)}`}>
      <p class="muted">
        That becomes the outcome <When time={proposal.dispute_by_at} />, unless somebody disputes it. A
        dispute takes a bond of <Amount value={market.dispute_bond} />, and the side that the indexers find
        right takes both bonds.
      </p>
      {!isOracle && <Answer market={market} op="market_dispute" except={proposal.outcome} />}
    </Card>
  )
}

function Disputed({ market, dispute }: { market: Market; dispute: NonNullable<Market['dispute']> }) {
  const { stats } = useAccount()
  const said = [
    ...(market.oracle_address && market.proposal
      ? [[market.oracle_address, 'answered', market.proposal.outcome]]
      : []),
    [dispute.disputer, 'disputed with', dispute.outcome],
    ...market.votes.map(({ indexer, outcome }) => [indexer, 'voted', outcome])
  ]
  return (
    <Card title="The indexers decide">
      <p class="muted">
        Without a majority for one answer, the market becomes void <When time={dispute.vote_by_at} />.
      </p>
      <ul class="lines">
        {said.map(([who = '', verb, outcome = '']) => (
          <li key={`${who} ${verb}`}>
            <span>
              <Person address={who} /> {verb}
            </span>
            <bdi class="answer">{labelOf(outcome)}</bdi>
          </li>
        ))}
      </ul>
      {stats.is_indexer && <Answer market={market} op="market_vote" />}
    </Card>
  )
}

function Settled({ market, settledAt }: { market: Market; settledAt: number }) {
  return (
    <Card title="Outcome">
      <dl class="facts">
        <Fact label="Answer">
          <bdi class="answer">{labelOf(market.outcome ?? 'void')}</bdi>
        </Fact>
        <Fact label="Settled">
          <When time={settledAt} isPast />
        </Fact>
      </dl>
      {market.void_reason && <p class="muted">{VOID_REASONS[market.void_reason]}</p>}
      {!market.void_reason && market.refunded && (
        <p class="muted">Nobody backed it, so every stake goes back.</p>
      )}
    </Card>
  )
}

function CloseEarly({ market: { market_id } }: { market: Market }) {
  return (
    <Card title="You are the oracle">
      <p class="muted">If the answer is known already, end the trading now. Then you can give it.</p>
      <Action
        action="Close early"
        onSubmit={() => send(`Close market ${market_id}`, { op: 'market_close', market_id })}
        isQuiet
      />
    </Card>
  )
}

export function Ruling({ market }: { market: Market }) {
  const isOracle = useAccount().me.address === market.oracle_address
  if (market.settled_at !== null) return <Settled market={market} settledAt={market.settled_at} />
  if (market.dispute) return <Disputed market={market} dispute={market.dispute} />
  if (market.proposal) return <Proposed market={market} proposal={market.proposal} />
  if (market.state === 'closed') return <Closed market={market} />
  return isOracle ? <CloseEarly market={market} /> : null
}
