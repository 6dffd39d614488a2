// A drive's versions and files, by their dates.
import { byteSize, counted } from '../../contract/kernel/words.ts'
import { readableName } from '../../runtime/file-names.ts'
import { dateText } from '../dates/dates.ts'
import type { Data } from '../op-types.ts'
import type { Frame, Line } from './layout.ts'
import { showData } from './values.ts'

/** Each link on a line of its own, never clipped, since it is there to be copied. */
export function versionList({ items, cursor }: Data<'versions'>, frame: Frame): Line[] {
  const lines = items.flatMap(({ versioned_link, time, files, bytes }): Line[] => [
    {
      text: `  ${time === null ? 'Undated' : dateText(time)}: ${counted(files, 'file')}, ${byteSize(bytes)}`
    },
    { text: `    ${versioned_link}`, tone: 'faint' }
  ])
  return [...lines, ...showData(items.length === 0 ? { items } : { cursor }, frame)]
}

export function fileList({ items, ...page }: Data<'ls'>, frame: Frame): Line[] {
  const rows = items.map(({ name, kind, bytes, modified_at }) => ({
    name: readableName(name),
    kind,
    bytes,
    modified: modified_at === null ? null : dateText(modified_at)
  }))
  return showData({ ...page, items: rows }, frame)
}
