// From the close to the answer: what is awaited, and what the oracle, a doubter or an indexer can do about it.

import { VOID_REASONS } from '../../../contract/markets/catalog.ts'
import { marketRules } from '../../../contract/markets/rules.ts'
import { voidPayout } from '../../../features/results/market-terms.ts'
import { useAccount } from '../data/account.ts'
import { send } from '../data/transactions.ts'
import { Action } from '../ui/form.tsx'
import { Card, Fact } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { Amount, Person, When } from '../ui/values.tsx'
import { Answer } from './answer.tsx'
import { labelOf, type Market } from './model.ts'

type Proposal = NonNullable<Market['proposal']>

function Overdue({ market, untilMs }: { market: Market; untilMs: number }) {
  return (
    <Card title="Anybody may answer">
      <p class="muted">
        The oracle missed its deadline. Without an answer, the market becomes void <When time={untilMs} />.{' '}
        {voidPayout(market, money)}
      </p>
      <p>
        Answering takes a bond of <Amount value={market.dispute_bond} />. If your answer stands, you get it
        back
        {market.oracle_accepted && ", and the oracle's too"}.
      </p>
      <Answer market={market} op="market_resolve" />
    </Card>
  )
}

function Closed({ market }: { market: Market }) {
  const isOracle = useAccount().me.address === market.oracle_address
  if (market.source && 'hosting_id' in market.source) {
    return (
      <Card title="Awaiting the answer">
        <p class="muted">
          The deal decides, at the latest after its last challenges, <When time={market.resolve_by_at} />.
        </p>
      </Card>
    )
  }
  const due = <When time={market.resolve_by_at} />
  return (
    <Card title={isOracle ? 'Your answer is due' : 'Awaiting the answer'}>
      {market.dispute_window_ms > 0 && marketRules(market.rules).bindsOracle ? (
        <p class="muted">The oracle's time ends {due}. After that, anybody may answer.</p>
      ) : (
        <p class="muted">
          Without an answer, the market becomes void {due}. {voidPayout(market, money)}
        </p>
      )}
      {isOracle && market.dispute_bond > 0 && (
        <p>
          {market.oracle_accepted ? 'You have put up' : 'Answering takes'} a bond of{' '}
          <Amount value={market.dispute_bond} />, which you lose if you are
          {market.oracle_accepted && ' late or'} overturned.
        </p>
      )}
      {isOracle && <Answer market={market} op="market_resolve" />}
    </Card>
  )
}

function Proposed({ market, proposal }: { market: Market; proposal: Proposal }) {
  const isProposer = useAccount().me.address === proposal.proposer
  const stakes = marketRules(market.rules).paysVoters
    ? "If the indexers find you right, you get it back with half of the other side's. Otherwise you lose it, also if they do not decide."
    : 'The side that the indexers find right takes both bonds.'
  return (
    <Card
      title={`${market.answer_by_at ? 'The proposed answer is' : 'The oracle says'} ${labelOf(proposal.outcome)}`}
    >
      <p class="muted">
        That becomes the outcome <When time={proposal.dispute_by_at} />, unless somebody disputes it. A
        dispute takes a bond of <Amount value={market.dispute_bond} />. {stakes}
      </p>
      {!isProposer && <Answer market={market} op="market_dispute" except={[proposal.outcome]} />}
    </Card>
  )
}

function Disputed({ market, proposal, untilMs }: { market: Market; proposal: Proposal; untilMs: number }) {
  const { stats, me } = useAccount()
  const { hasOpenDisputes } = marketRules(market.rules)
  const claims = [
    [proposal.proposer, 'answered', proposal.outcome] as const,
    ...market.disputes.map(({ disputer, outcome }) => [disputer, 'disputed with', outcome] as const)
  ]
  const votes = market.votes.map(({ indexer, outcome }) => [indexer, 'voted', outcome] as const)
  const mayDispute = hasOpenDisputes && !stats.is_indexer && claims.every(([who]) => who !== me.address)
  return (
    <Card title="The indexers decide">
      <p class="muted">
        Without a majority for one answer, the market becomes{' '}
        {hasOpenDisputes ? labelOf(proposal.outcome) : 'void'} <When time={untilMs} />.
      </p>
      <ul class="lines">
        {[...claims, ...votes].map(([who, verb, outcome]) => (
          <li key={`${who} ${verb} ${outcome}`}>
            <span>
              <Person address={who} /> {verb}
            </span>
            <bdi class="answer">{labelOf(outcome)}</bdi>
          </li>
        ))}
      </ul>
      {stats.is_indexer && <Answer market={market} op="market_vote" />}
      {mayDispute && (
        <details>
          <summary>All of these are wrong: dispute, for a bond of {money(market.dispute_bond)}</summary>
          <Answer market={market} op="market_dispute" except={claims.map(([, , outcome]) => outcome)} />
        </details>
      )}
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
      {market.void_reason && <p class="muted">It is void because {VOID_REASONS[market.void_reason]}.</p>}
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

function Accept({ market: { market_id, dispute_bond } }: { market: Market }) {
  const action = dispute_bond > 0 ? `Accept, and put up ${money(dispute_bond)}` : 'Accept'
  return (
    <Card title="You are asked to be the oracle">
      <p class="muted">
        Accepting tells traders that you will answer. If you then miss the deadline, it goes on your record
        {dispute_bond > 0 && ' and costs the bond'}.
      </p>
      <Action
        action={action}
        onSubmit={() => send(`Accept market ${market_id}`, { op: 'market_accept', market_id })}
      />
    </Card>
  )
}

export function Cancel({ market: { market_id } }: { market: Market }) {
  return (
    <Card title="Made a mistake?">
      <p class="muted">
        Nobody else has traded yet, so you can call the market off and have your money back.
      </p>
      <Action
        action="Cancel market"
        onSubmit={() => send(`Cancel market ${market_id}`, { op: 'market_cancel', market_id })}
        isQuiet
      />
    </Card>
  )
}

export function Ruling({ market }: { market: Market }) {
  const isOracle = useAccount().me.address === market.oracle_address
  if (market.settled_at !== null) return <Settled market={market} settledAt={market.settled_at} />
  const { proposal, dispute, answer_by_at } = market
  if (proposal && dispute)
    return <Disputed market={market} proposal={proposal} untilMs={dispute.vote_by_at} />
  if (proposal) return <Proposed market={market} proposal={proposal} />
  if (answer_by_at) return <Overdue market={market} untilMs={answer_by_at} />
  if (market.state === 'closed') return <Closed market={market} />
  if (!isOracle) return null
  return (
    <>
      {market.oracle_accepted === false && <Accept market={market} />}
      <CloseEarly market={market} />
    </>
  )
}
