// A backup's files as they were on any date.
import { useRef, useState } from 'preact/hooks'
import { byteSize, counted } from '../../../contract/kernel/words.ts'
import { ask, type Data, query } from '../data/connection.ts'
import { asSuretyError, TYPING_PAUSE_MS, useLoad } from '../data/queries.ts'
import { FolderTable, ITEMS_AT_ONCE, ShowMore, Trail } from '../files/folder.tsx'
import { Field, useForm } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { Card } from '../ui/layout.tsx'
import { Await, Empty } from '../ui/states.tsx'
import { Restore } from './restore.tsx'

type Version = Data<'versions'>['items'][number]

const VERSIONS_AT_ONCE = 100
/** A year that is half typed, such as 0020, is no time that the node takes. */
const EARLIEST_MS = Date.UTC(2000)

function labelOf({ time }: Version): string {
  return time ? new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' }) : 'Undated'
}

/** Newest first, from the end of `day` in the browser's zone. */
async function versionsUntil(link: string, day: string): Promise<readonly Version[]> {
  const at = new Date(`${day}T23:59:59.999`).getTime()
  try {
    const from =
      at < Date.now()
        ? (await query({ op: 'ls', link, at: Math.max(at, EARLIEST_MS), limit: 1 })).versioned_link
        : link
    return (await query({ op: 'versions', link: from, limit: VERSIONS_AT_ONCE })).items
  } catch (error) {
    if (day && asSuretyError(error).code === 'not_found') return []
    throw error
  }
}

function Files({ version, name }: { version: Version | undefined; name: string }) {
  const [{ path, limit }, open] = useState({ path: '', limit: ITEMS_AT_ONCE })
  const [isRestoring, setRestoring] = useState(false)
  const listing = useRef<HTMLDivElement>(null)
  const link = version?.versioned_link
  const load = link ? () => ask('folder', { link, path, limit }) : undefined
  const loaded = useLoad(`${link} ${limit} ${path}`, load, { isLive: false, subject: `${link}` })
  const onOpen = (next: string) => {
    open({ path: next, limit: ITEMS_AT_ONCE })
    listing.current?.focus({ preventScroll: true })
  }
  if (!version) return null
  return (
    <div ref={listing} class="fields listing" tabIndex={-1}>
      <Await value={loaded}>
        {(folder) => (
          <>
            <div class="spread">
              <Trail folder={folder} onOpen={onOpen} root={name} />
              <button type="button" class="button" onClick={() => setRestoring(true)}>
                <Icon name="download" />
                Restore…
              </button>
            </div>
            <FolderTable folder={folder} onOpen={onOpen} />
            <ShowMore folder={folder} onMore={(more) => open({ path, limit: more })} />
            {isRestoring && (
              <Restore folder={folder} name={name} time={version.time} onClose={() => setRestoring(false)} />
            )}
          </>
        )}
      </Await>
    </div>
  )
}

/** `revision` changes when there may be a new version. */
export function Versions({ link, name, revision }: { link: string; name: string; revision: string }) {
  const form = useForm({ day: '', version: '' })
  const { day } = form.values
  // Each read opens the drive.
  const loaded = useLoad(`${link} ${day} ${revision}`, () => versionsUntil(link, day), {
    isLive: false,
    subject: `${link} ${day}`,
    delayMs: day ? TYPING_PAUSE_MS : 0
  })
  const versions = loaded.data ?? []
  // An option's value is its place in the drive, without the secret.
  const optionOf = ({ versioned_link }: Version) => versioned_link.split('#')[0] ?? ''
  const chosen = versions.find((each) => optionOf(each) === form.values.version) ?? versions[0]
  const shown = { ...form, values: { day, version: chosen ? optionOf(chosen) : '' } }
  return (
    <Card title="Files">
      <div class="versions">
        <Field
          form={shown}
          name="version"
          label="Version"
          options={versions.map((each) => [optionOf(each), labelOf(each)])}
          hint={chosen && `${counted(chosen.files, 'file')}, ${byteSize(chosen.bytes)}`}
        />
        <Field
          form={shown}
          name="day"
          label="As it was on"
          hint={versions.length === VERSIONS_AT_ONCE && 'A date reaches the earlier versions.'}
          isDay
        />
      </div>
      <Await value={loaded}>
        {({ length }) =>
          length === 0 && (
            <Empty title="No version">
              {day ? 'The oldest version is from a later day.' : 'The first backup has yet to finish.'}
            </Empty>
          )
        }
      </Await>
      <Files version={chosen} name={name} />
    </Card>
  )
}
