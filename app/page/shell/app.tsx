import { useEffect, useRef } from 'preact/hooks'
import { BackupsSection } from '../backups/section.tsx'
import { AccountContext } from '../data/account.ts'
import { useCell } from '../data/cell.ts'
import { link } from '../data/connection.ts'
import { status } from '../data/live.ts'
import { useQuery } from '../data/queries.ts'
import { route } from '../data/route.ts'
import { FilesSection } from '../files/section.tsx'
import { HostingSection } from '../hosting/section.tsx'
import { MarketsSection } from '../markets/section.tsx'
import { NetworkSection } from '../network/section.tsx'
import { Banner } from '../ui/layout.tsx'
import { setBacking } from '../ui/money.ts'
import { Empty, Loading } from '../ui/states.tsx'
import { Copyable } from '../ui/values.tsx'
import { TopBar } from './top-bar.tsx'
import { Tray } from './tray.tsx'

function Section({ name, view }: { name: string; view: string }) {
  if (name === 'backups') return <BackupsSection view={view} />
  if (name === 'hosting') return <HostingSection view={view} />
  if (name === 'files') return <FilesSection view={view} />
  return name === 'network' ? <NetworkSection view={view} /> : <MarketsSection view={view} />
}

function Trouble() {
  const [state, stats] = [useCell(link), useCell(status)]
  if (state === 'refused') {
    return (
      <Banner tone="bad" title="This link no longer works">
        Open the link that the node printed when it last started.
      </Banner>
    )
  }
  if (state === 'lost') {
    return (
      <Banner tone="bad" title="The node is not answering">
        What you see may be out of date. The page reconnects as soon as the node runs again.
      </Banner>
    )
  }
  if (!stats?.problem) return null
  return (
    <Banner tone="warn" title="Nothing can become final at the moment">
      {stats.problem} What you send stays pending, and goes through once that is over.
    </Banner>
  )
}

function NotAdmitted({ address }: { address: string }) {
  return (
    <Banner tone="plain" title="You can look around, but not yet take part">
      Ask the subnet's admin to run:
      <Copyable text={`/add_writer --key ${address}`} label="the command" />
    </Banner>
  )
}

export function App() {
  const [first, view = ''] = useCell(route)
  const section = first || 'markets'
  const stats = useCell(status)
  const balance = useQuery({ op: 'balance' })
  const [me, subnet] = [balance.data, useQuery({ op: 'subnet_get' }).data]
  setBacking(subnet?.backed)
  const account = me && subnet && stats && { me, subnet, stats }

  // As after loading a new page, the keyboard starts at the top of what is new.
  const main = useRef<HTMLElement>(null)
  useEffect(() => {
    return route.follow(() => {
      main.current?.focus()
      scrollTo(0, 0)
    })
  }, [])

  return (
    <AccountContext.Provider value={account}>
      <TopBar section={section} account={account} />
      <main ref={main} tabIndex={-1}>
        <Trouble />
        {me?.admitted === false && <NotAdmitted address={me.address} />}
        {account && <Section name={section} view={view} />}
        {!account && !balance.error && <Loading />}
        {balance.error && (
          <Empty icon="network" title="Waiting for the subnet">
            {balance.error.message}
          </Empty>
        )}
      </main>
      <Tray />
    </AccountContext.Provider>
  )
}
