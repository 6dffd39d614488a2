// Walks through the folders that the operator allowed. The folder that is open is the one chosen.
import { useRef } from 'preact/hooks'
import type { DiskFolder } from '../../../features/web/messages.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { ask } from '../data/connection.ts'
import { useLoad } from '../data/queries.ts'
import { names } from '../files/folder.tsx'
import { Icon } from '../ui/icon.tsx'
import { Await } from '../ui/states.tsx'

interface Props {
  readonly label: string
  /** Undefined while the allowed folders themselves are on show. */
  readonly path: string | undefined
  onOpen(path: string | undefined): void
}

export function useDiskFolder(path?: string) {
  return useLoad(`folder ${path}`, () => ask('disk_folder', { path }), { isLive: false })
}

function hiddenLast(a: DiskFolder['items'][number], b: DiskFolder['items'][number]): number {
  return Number(a.name.startsWith('.')) - Number(b.name.startsWith('.')) || names.compare(a.name, b.name)
}

export function FolderPicker({ label, path, onOpen }: Props) {
  const loaded = useDiskFolder(path)
  const box = useRef<HTMLFieldSetElement>(null)
  const open = (next: string | undefined) => {
    onOpen(next)
    // The button that had the focus is about to go.
    box.current?.focus({ preventScroll: true })
  }
  return (
    <fieldset ref={box} class="picker" aria-label={label} tabIndex={-1}>
      <header>
        {path !== undefined && (
          <button
            type="button"
            class="icon-button"
            aria-label="Up"
            onClick={() => open(loaded.data?.parent ?? undefined)}
          >
            <Icon name="back" />
          </button>
        )}
        <bdi aria-live="polite">{path === undefined ? label : readableName(path)}</bdi>
      </header>
      <div>
        <Await value={loaded}>
          {({ items, has_more }) => (
            <>
              {items.toSorted(hiddenLast).map((item) => (
                <button key={item.path} type="button" class="entry folder" onClick={() => open(item.path)}>
                  <Icon name="folder" />
                  <bdi>{readableName(item.name)}</bdi>
                  <Icon name="forward" />
                </button>
              ))}
              {items.length === 0 && <p class="hint">It has no folders inside.</p>}
              {has_more && <p class="hint">It has more folders than the page lists.</p>}
            </>
          )}
        </Await>
      </div>
    </fieldset>
  )
}
