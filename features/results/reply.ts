// A command's result, for people.

import { inTnk } from '../../contract/kernel/denomination.ts'
import type { Reply } from '../commands/run.ts'
import { showHelp } from './help.ts'
import type { Frame, Line } from './layout.ts'
import { showDataOf } from './views.ts'

export function showFailure({ code, message }: { code: string; message: string }): Line[] {
  return [{ text: `✗ [${code}] ${message}`, tone: 'bad' }]
}

export function showReply({ name, result, help }: Reply, frame: Frame): Line[] {
  if (!result.ok) return showFailure(result)
  if (help) return showHelp(help, frame.columns)

  const lines: Line[] = []
  if (result.status === 'pending') {
    lines.push(
      { text: '… Pending: not final yet. Do not send it again.', tone: 'warning' },
      { text: '  It stays in the outbox, also over a restart, and this node keeps sending it.' },
      { text: `  /stats says what holds it up. Follow it with: /tx_get --tx ${result.tx}` }
    )
  } else {
    if (result.status === 'simulated')
      lines.push({ text: '○ Simulated: nothing was changed.', tone: 'warning' })
    if (result.status === 'final')
      lines.push({ text: result.tx ? `✓ Final: ${result.tx}` : '✓ Done.', tone: 'good' })
    lines.push(...showDataOf(name, result.data, { ...frame, money: result.backed && inTnk }))
  }
  if (result.warning) lines.push({ text: `! ${result.warning}`, tone: 'warning' })
  return lines
}
