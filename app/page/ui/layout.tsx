import type { ComponentChildren } from 'preact'
import { useEffect } from 'preact/hooks'
import { Icon, type IconName } from './icon.tsx'

export type Tone = 'good' | 'warn' | 'bad' | 'plain'

export interface Parent {
  readonly children?: ComponentChildren
}

interface HeadProps extends Parent {
  readonly title: string
  readonly lead?: ComponentChildren
  readonly back?: readonly [label: string, href: string]
}

/** Its children are the page's actions. */
export function PageHead({ title, lead, back, children }: HeadProps) {
  useEffect(() => {
    document.title = `${title} · Surety`
  }, [title])
  return (
    <header class="page-head">
      <div>
        {back && (
          <a class="back" href={back[1]}>
            <Icon name="back" />
            {back[0]}
          </a>
        )}
        <h1 dir="auto">{title}</h1>
        {lead && <div class="lead">{lead}</div>}
      </div>
      {children && <div class="row">{children}</div>}
    </header>
  )
}

export function Card({ title, aside, children }: Parent & { title?: string; aside?: ComponentChildren }) {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <header>
          <h2>{title}</h2>
          {aside}
        </header>
      )}
      {children}
    </section>
  )
}

export function Tabs({ tabs, current }: { tabs: Readonly<Record<string, string>>; current: string }) {
  return (
    <nav class="tabs" aria-label="Views">
      {Object.entries(tabs).map(([href, label]) => (
        <a key={href} href={href} aria-current={href === current ? 'page' : undefined}>
          {label}
        </a>
      ))}
    </nav>
  )
}

export function Badge({ tone = 'plain', children }: Parent & { tone?: Tone }) {
  return <span class={`badge ${tone}`}>{children}</span>
}

const TONE_ICONS: Record<Tone, IconName> = { good: 'shield', warn: 'clock', bad: 'warning', plain: 'clock' }

export function Banner({ tone, title, children }: Parent & { tone: Tone; title: string }) {
  return (
    <div class={`banner ${tone}`} role="status">
      <Icon name={TONE_ICONS[tone]} />
      <div>
        <strong>{title}</strong>
        <div>{children}</div>
      </div>
    </div>
  )
}

/** One line of a `<dl class="facts">`. */
export function Fact({ label, children }: Parent & { label: string }) {
  return (
    <div>
      <dt>{label}</dt>
      <dd>{children}</dd>
    </div>
  )
}

/** One tile of a `<dl class="figures">`. */
export function Figure({ label, note, children }: Parent & { label: string; note?: ComponentChildren }) {
  return (
    <div>
      <dt>{label}</dt>
      <dd>{children}</dd>
      {note && <dd class="note">{note}</dd>}
    </div>
  )
}

export function Meter({ share, color }: { share: number; color?: string }) {
  return (
    <span class="meter" aria-hidden="true">
      <span style={{ width: `${Math.min(1, share) * 100}%`, background: color }} />
    </span>
  )
}

/** `columns` gives each heading the class of its cells: `figure` aligns right, and a phone leaves out `spare`. */
export function Table({ columns, children }: Parent & { columns: Readonly<Record<string, string>> }) {
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {Object.entries(columns).map(([heading, kind]) => (
              <th key={heading} scope="col" class={kind}>
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  )
}
