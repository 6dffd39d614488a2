// Nicks are asked for in batches, as addresses come into view.
import { MAX_NICKS } from '../../../features/web/messages.ts'
import { Cell, useCell } from './cell.ts'
import { ask, incoming, link } from './connection.ts'
import { ignore } from './live.ts'

const MAX_KNOWN = 5000

/** An empty nick means that the account has none. */
const known = new Cell<ReadonlyMap<string, string>>(new Map())
const asked = new Set<string>()
const wanted: string[] = []

function learn(nicks: Record<string, string>): void {
  known.set(new Map([...known.value, ...Object.entries(nicks)]))
}

function forget(): void {
  asked.clear()
  known.set(new Map())
}

function askForWanted(): void {
  if (asked.size > MAX_KNOWN) forget()
  while (wanted.length > 0) ask('nicks', { addresses: wanted.splice(0, MAX_NICKS) }).then(learn, ignore)
}

export function followNicks(): void {
  link.follow((state) => state === 'open' && forget())
  incoming.follow((event) => {
    if (event?.seq === undefined || event.type !== 'nick_set') return
    if (asked.has(event.address)) learn({ [event.address]: event.nick })
  })
}

export function useNick(address: string): string | undefined {
  const nicks = useCell(known)
  if (!asked.has(address)) {
    asked.add(address)
    if (wanted.push(address) === 1) setTimeout(askForWanted)
  }
  return nicks.get(address) || undefined
}
