import { byteSize } from '../../../contract/kernel/words.ts'
import { useCell } from '../data/cell.ts'
import { tasks } from '../data/progress.ts'
import { Meter } from './layout.tsx'

/** A bar for each of the node's tasks that `isShown` picks by its name. */
export function Progress({ isShown }: { isShown(task: string): boolean }) {
  const shown = useCell(tasks).filter(({ task, total }) => total > 0 && isShown(task))
  return (
    <>
      {shown.map(({ task, done, total }) => (
        <div
          key={task}
          class="task"
          role="progressbar"
          aria-label={task}
          aria-valuenow={Math.floor((100 * done) / total)}
        >
          <div class="spread">
            <bdi>{task}</bdi>
            <span class="amount muted">
              {byteSize(done)} of {byteSize(total)}
            </span>
          </div>
          <Meter share={done / total} />
        </div>
      ))}
    </>
  )
}
