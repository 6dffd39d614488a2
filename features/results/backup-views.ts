// Backups, for people.

import { byteSize, counted, exactSpan, grouped, relative } from '../../contract/kernel/words.ts'
import { readableName } from '../../runtime/file-names.ts'
import { dateText } from '../dates/dates.ts'
import type { Data } from '../op-types.ts'
import { definitions, type Frame, type Line } from './layout.ts'
import { showMoney } from './values.ts'

type Item = Data<'backups'>['items'][number]

function routineOf({ every_ms, renew }: Pick<Item, 'every_ms' | 'renew'>): [string, string][] {
  const parts = [every_ms !== null && `repeats every ${exactSpan(every_ms)}`, renew && 'renews'].filter(
    Boolean
  )
  const none = 'none: run it again before the deal ends, or add --every 1d'
  return [['schedule', parts.length > 0 ? `${parts.join(' and ')}, while the node runs` : none]]
}

const copiesOf = ({ stored, replicas }: Pick<Item, 'stored' | 'replicas'>) =>
  `${stored} of ${counted(replicas, 'host')}`

export function backupSummary(data: Data<'backup'>, frame: Frame): Line[] {
  const { path, link, hosting_id, cost, files, bytes, added_bytes, ends_at, risks } = data
  const facts = definitions(
    [
      ['path', readableName(path)],
      ['files', `${grouped(files)}, of ${byteSize(bytes)}; ${byteSize(added_bytes)} added`],
      ['cost', showMoney(cost, frame)],
      [
        'deal',
        `${hosting_id ?? 'new'}, with ${counted(data.replicas, 'host')}${data.need ? `, of which any ${data.need} restore it` : ''}, until ${dateText(ends_at)}`
      ],
      ...routineOf(data),
      ...(link ? [['link', link] as const] : [])
    ],
    frame.columns
  )
  // A quote has no verdict.
  if (!data.safe_to_go_offline && risks.length === 0) return facts
  const verdict: Line = !data.safe_to_go_offline
    ? { text: `  Not safe: proven by ${copiesOf(data)}. Keep your files.`, tone: 'bad' }
    : data.complete
      ? { text: `  Safe: proven by ${copiesOf(data)}. You may go offline.`, tone: 'good' }
      : { text: '  Not whole: some files were left out. The rest is safe.', tone: 'bad' }
  return [...facts, verdict]
}

function itemLines(item: Item, frame: Frame): Line[] {
  const { path, link, here, hosting_id, bytes, ends_at, saved_at, failure } = item
  const name = path === null ? 'A drive whose path is not known' : readableName(path)
  const deal = `${hosting_id}: ${byteSize(bytes ?? 0)}, proven by ${copiesOf(item)}, until ${dateText(ends_at ?? 0)}`
  const facts: (readonly [string, string])[] = [
    ['link', link],
    ...(hosting_id === null ? [] : [['deal', deal] as const]),
    ...(saved_at === null ? [] : [['saved', relative(saved_at, frame.nowMs)] as const]),
    ...(here ? routineOf(item) : [])
  ]
  const standing = !item.safe_to_go_offline ? 'not safe' : failure ? 'the last run failed' : 'safe'
  const problems = [
    ...[...item.risks, ...item.cautions].map(({ text }) => text),
    ...(failure ? [failure.message] : [])
  ]
  return [
    {
      text: `${name}${here ? '' : ', from an earlier store'}: ${standing}`,
      tone: standing === 'safe' ? 'good' : 'bad'
    },
    ...definitions(facts, frame.columns),
    ...problems.map((text): Line => ({ text: `  ${text}`, tone: 'warning' }))
  ]
}

export function backupList({ items }: Data<'backups'>, frame: Frame): Line[] {
  if (items.length === 0) return [{ text: '  This account has no backups.', tone: 'faint' }]
  return items.flatMap((item) => itemLines(item, frame))
}
