import { useState } from 'preact/hooks'
import { byteSize } from '../../../contract/kernel/words.ts'
import { type Folder, type FolderItem, MAX_FOLDER_ITEMS } from '../../../features/web/messages.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { Icon } from '../ui/icon.tsx'
import { Table } from '../ui/layout.tsx'
import { Empty } from '../ui/states.tsx'
import { Preview, type ServedFile } from './preview.tsx'

export const ITEMS_AT_ONCE = 500
const NOTES = { folder: 'Folder', symlink: 'Symbolic link', malformed: 'Unreadable' }
export const names = new Intl.Collator(undefined, { numeric: true })

interface Props {
  readonly folder: Folder
  onOpen(path: string): void
}

function foldersFirst(a: FolderItem, b: FolderItem): number {
  return Number(b.kind === 'folder') - Number(a.kind === 'folder') || names.compare(a.name, b.name)
}

export function Trail({ folder, onOpen, root = 'Drive' }: Props & { root?: string }) {
  const steps = folder.path.split('/')
  return (
    <nav class="trail" aria-label="Folder">
      {steps.map((name, depth) => {
        const path = steps.slice(0, depth + 1).join('/')
        return (
          <button key={path} type="button" aria-current={path === folder.path} onClick={() => onOpen(path)}>
            <bdi>{depth === 0 ? root : readableName(name)}</bdi>
          </button>
        )
      })}
    </nav>
  )
}

export function FolderTable({ folder, onOpen }: Props) {
  const [shown, setShown] = useState<ServedFile>()
  if (folder.items.length === 0) return <Empty title="Nothing here">This folder holds no files.</Empty>

  const row = ({ name: stored, kind, bytes }: FolderItem) => {
    const name = readableName(stored)
    const path = `${folder.path}/${stored}`
    // Escaped slashes keep a browser from resolving a folder that its author named "..".
    const file = { name, bytes: bytes ?? 0, url: `${folder.base}/${encodeURIComponent(path.slice(1))}` }
    const open = () => (kind === 'folder' ? onOpen(path) : setShown(file))
    return (
      <tr key={`${kind} ${stored}`}>
        <td>
          <button
            type="button"
            class={`entry ${kind}`}
            disabled={kind !== 'folder' && kind !== 'file'}
            onClick={open}
          >
            <Icon name={kind === 'folder' ? 'folder' : 'file'} />
            <bdi>{name}</bdi>
          </button>
        </td>
        <td class="figure muted">{kind === 'file' ? byteSize(file.bytes) : NOTES[kind]}</td>
        <td class="download">
          {kind === 'file' && (
            <a class="icon-button" href={file.url} download aria-label={`Download ${name}`}>
              <Icon name="download" />
            </a>
          )}
        </td>
      </tr>
    )
  }
  return (
    <>
      <Table columns={{ Name: '', Size: 'figure', '': '' }}>
        {folder.items.toSorted(foldersFirst).map(row)}
      </Table>
      {shown && <Preview file={shown} onClose={() => setShown(undefined)} />}
    </>
  )
}

export function ShowMore({ folder, onMore }: { folder: Folder; onMore(limit: number): void }) {
  if (!folder.has_more) return null
  const limit = Math.min(2 * folder.items.length, MAX_FOLDER_ITEMS)
  if (limit === folder.items.length)
    return <p class="muted">The page lists no more of one folder. A restore fetches all of it.</p>
  return (
    <button type="button" class="more" onClick={() => onMore(limit)}>
      Show more
    </button>
  )
}
