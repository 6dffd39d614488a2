// Amounts, times and people, shown alike everywhere.

import { useState } from 'preact/hooks'
import { relative, shortAddress } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { useCell } from '../data/cell.ts'
import { clock } from '../data/live.ts'
import { useNick } from '../data/nicks.ts'
import { Icon } from './icon.tsx'
import { moneyDigits } from './money.ts'

const COPIED_SHOWN_MS = 1500

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1)
}

export function Amount({ value }: { value: number }) {
  return (
    <span class="amount">
      {moneyDigits(value)} <small>{useAccount().me.unit}</small>
    </span>
  )
}

export function Change({ value }: { value: number }) {
  if (value === 0) return <span class="amount muted">0</span>
  return (
    <span class={value > 0 ? 'amount gain' : 'amount'}>
      {value > 0 ? '+' : '−'}
      {moneyDigits(Math.abs(value))}
    </span>
  )
}

export function When({ time, isPast = false }: { time: number; isPast?: boolean }) {
  const now = useCell(clock)
  return (
    <time title={new Date(time).toLocaleString()}>{relative(isPast ? Math.min(time, now) : time, now)}</time>
  )
}

/** Anybody can take any nick, so the end of the address always stands beside it. */
export function Person({ address }: { address: string }) {
  const nick = useNick(address)
  const isMe = useAccount().me.address === address
  return (
    <span class={isMe ? 'person me' : 'person'} title={address}>
      {nick ? (
        <>
          <bdi>{nick}</bdi> <small>{isMe ? 'you' : address.slice(-4)}</small>
        </>
      ) : (
        <>
          {shortAddress(address)} {isMe && <small>you</small>}
        </>
      )}
    </span>
  )
}

export function Copyable({ text, label }: { text: string; label: string }) {
  const [isCopied, setCopied] = useState(false)
  const copy = async () => {
    await navigator.clipboard.writeText(text)
    setCopied(true)
    setTimeout(() => setCopied(false), COPIED_SHOWN_MS)
  }
  return (
    <span class="copyable">
      <code>{text}</code>
      <button
        type="button"
        class="icon-button"
        aria-label={isCopied ? 'Copied' : `Copy ${label}`}
        onClick={copy}
      >
        <Icon name={isCopied ? 'check' : 'copy'} />
      </button>
    </span>
  )
}
