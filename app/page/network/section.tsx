import { counted } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { Icon } from '../ui/icon.tsx'
import { Figure, PageHead } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { Amount } from '../ui/values.tsx'
import { Admin } from './admin.tsx'
import { LiveFeed } from './feed.tsx'
import { History } from './history.tsx'
import { Invitations } from './invitations.tsx'
import { Indexers, Online } from './peers.tsx'
import { Treasury } from './treasury.tsx'
import { Identity, Transfer } from './wallet.tsx'

export function NetworkSection({ view }: { view: string }) {
  const { me, subnet, stats } = useAccount()
  if (view === 'invitations') return <Invitations />
  return (
    <>
      <PageHead title="Network" lead="Your account, and the peers that keep this subnet running.">
        <a class="button primary" href="#/network/invitations">
          <Icon name="plus" />
          Invite people
        </a>
      </PageHead>
      <dl class="figures">
        <Figure label="Balance" note="Final, and spendable">
          <Amount value={me.balance} />
        </Figure>
        <Figure label="Locked" note="In markets, deals and invitations">
          <Amount value={me.locked} />
        </Figure>
        <Figure label="Pending" note="Sent, but not yet final">
          {stats.outbox === 0 ? 'None' : counted(stats.outbox, 'transaction')}
        </Figure>
        <Figure
          label="Supply"
          note={subnet.fee ? `A transaction costs ${money(subnet.fee)}` : 'Transactions are free'}
        >
          <Amount value={subnet.supply} />
        </Figure>
      </dl>
      <div class="columns">
        <div class="stack">
          {subnet.backed && <Treasury />}
          <div class="pair wide">
            <Transfer />
            <Identity />
          </div>
          <LiveFeed />
          <History />
        </div>
        <div class="stack">
          <Indexers />
          <Online />
          {subnet.admins.includes(me.address) && <Admin />}
        </div>
      </div>
    </>
  )
}
