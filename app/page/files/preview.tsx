// Shows a file without running it: as a picture, as sound or film, or as plain text.
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { byteSize } from '../../../contract/kernel/words.ts'
import { mediaTypeOf } from '../../../features/web/media.ts'
import { useLoad } from '../data/queries.ts'
import { Dialog } from '../ui/dialog.tsx'
import { Icon } from '../ui/icon.tsx'
import { Await, Empty } from '../ui/states.tsx'
import { textOf } from './text.ts'

const TEXT_SHOWN_BYTES = 128 * 1024

export interface ServedFile {
  readonly name: string
  readonly bytes: number
  readonly url: string
}

/** Null for a file that is not text. */
async function startOf({ url, bytes }: ServedFile): Promise<string | null> {
  if (bytes === 0) return ''
  const response = await fetch(url, { headers: { range: `bytes=0-${TEXT_SHOWN_BYTES - 1}` } })
  if (!response.ok) throw new SuretyError('unavailable', await response.text())
  return textOf(new Uint8Array(await response.arrayBuffer()))
}

function Text({ file }: { file: ServedFile }) {
  const start = useLoad(file.url, () => startOf(file), { isLive: false })
  return (
    <Await value={start}>
      {(text) =>
        text ? (
          <>
            <pre>{file.bytes > TEXT_SHOWN_BYTES ? `${text}…` : text}</pre>
            {text.includes('\uFFFD') && (
              <p class="hint">Some of it is not UTF-8. The download has the exact bytes.</p>
            )}
          </>
        ) : (
          <Empty icon="file" title="Nothing to show">
            {text === null ? 'Download this file to open it.' : 'This file is empty.'}
          </Empty>
        )
      }
    </Await>
  )
}

function Content({ file }: { file: ServedFile }) {
  const type = mediaTypeOf(file.name)
  if (type === undefined) return <Text file={file} />
  if (type.startsWith('image/')) return <img src={file.url} alt={file.name} />
  const Player = type.startsWith('audio/') ? 'audio' : 'video'
  return <Player src={file.url} controls />
}

export function Preview({ file, onClose }: { file: ServedFile; onClose(): void }) {
  return (
    <Dialog title={file.name} onClose={onClose}>
      <Content file={file} />
      <div class="spread">
        <span class="muted">{byteSize(file.bytes)}</span>
        <a class="button primary" href={file.url} download>
          <Icon name="download" />
          Download
        </a>
      </div>
    </Dialog>
  )
}
