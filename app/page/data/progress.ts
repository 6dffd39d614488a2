// The node's long tasks, such as reading a folder or sending it to a host.
import type { ProgressNotice } from '../../../protocol/index.ts'
import { Cell } from './cell.ts'
import { link, type Notice } from './connection.ts'
import { notices } from './live.ts'

export const tasks = new Cell<readonly ProgressNotice[]>([])

const isProgress = (notice: Notice | undefined): notice is ProgressNotice => notice?.type === 'progress'

export function followProgress(): void {
  // The end of a task may have gone unheard.
  link.follow(() => tasks.set([]))
  notices.follow((notice) => {
    if (!isProgress(notice)) return
    const byName = new Map([...tasks.value, notice].map((each) => [each.task, each]))
    tasks.set([...byName.values()].filter(({ finished }) => !finished))
  })
}
