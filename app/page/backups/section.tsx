import { useState } from 'preact/hooks'
import { byteSize } from '../../../contract/kernel/words.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { useLoad } from '../data/queries.ts'
import { moveOn } from '../data/route.ts'
import { Icon } from '../ui/icon.tsx'
import { Badge, Card, PageHead } from '../ui/layout.tsx'
import { Await, Empty } from '../ui/states.tsx'
import { Copyable, When } from '../ui/values.tsx'
import { BackupPage } from './backup.tsx'
import { type Backup, healthOf, idOf, nameOf, readBackups } from './model.ts'
import { FolderPicker, useDiskFolder } from './picker.tsx'
import { BackupForm } from './terms.tsx'

const LEAD = 'Your folders, encrypted on this machine and kept by hosts who prove that they have them.'

function NoFolders() {
  return (
    <>
      <PageHead title="Backups" lead={LEAD} />
      <Empty
        icon="folder"
        title="No folder is open to this page"
        action={<Copyable text="--web-folders ~/photos,~/documents" label="the flag" />}
      >
        The page sees only the folders that you name. Stop the node, and start it again with this flag and
        your own folders.
      </Empty>
    </>
  )
}

function NewBackup({ backups }: { backups: readonly Backup[] }) {
  const [path, choose] = useState<string>()
  const isKnown = backups.some((each) => each.path === path && each.listed?.here)
  return (
    <>
      <PageHead title="New backup" back={['Backups', '#/backups']} />
      <div class="columns">
        <Card>
          <FolderPicker label="Choose a folder" path={path} onOpen={choose} />
          <BackupForm
            path={path}
            isKnown={isKnown}
            onStarted={(at) => moveOn('/backups/new', `/backups/${idOf(at)}`)}
          />
        </Card>
        <Card title="How a backup runs">
          <ol class="steps">
            <li>This machine encrypts the folder. Hosts can read neither the files nor their names.</li>
            <li>
              Hosts copy it and prove that they have it. Stay online until the page says that it is safe.
            </li>
            <li>
              Write down your recovery phrase, which <code>/get_keys</code> shows at the node's prompt. On a
              new machine, it is all that you need.
            </li>
          </ol>
        </Card>
      </div>
    </>
  )
}

function BackupCard({ backup }: { backup: Backup }) {
  const { id, path, listed } = backup
  const { tone, title, advice } = healthOf(backup)
  return (
    <a class="card" href={`#/backups/${id}`}>
      <header>
        <div>
          <h2 dir="auto">{nameOf(path)}</h2>
          <div class="row meta muted">
            <bdi>{readableName(path)}</bdi>
            {listed?.bytes && <span>{byteSize(listed.bytes)}</span>}
            {listed?.saved_at && (
              <span>
                Backed up <When time={listed.saved_at} isPast />
              </span>
            )}
            {listed?.here === false && <span>From an earlier machine</span>}
          </div>
        </div>
        <Badge tone={tone}>{title}</Badge>
      </header>
      {tone !== 'good' && <p class="hint">{advice}</p>}
    </a>
  )
}

function AllBackups({ backups }: { backups: readonly Backup[] }) {
  return (
    <>
      <PageHead title="Backups" lead={LEAD}>
        <a class="button primary" href="#/backups/new">
          <Icon name="plus" />
          New backup
        </a>
      </PageHead>
      {backups.map((backup) => (
        <BackupCard key={backup.id} backup={backup} />
      ))}
      {backups.length === 0 && (
        <Empty icon="backup" title="No backups in the folders that this page may see">
          Choose a folder, and see what it costs before you pay. <code>/backups</code> at the node's prompt
          also lists those of other folders and machines.
        </Empty>
      )}
    </>
  )
}

function Views({ view }: { view: string }) {
  // Each view reads afresh, or a run that has just begun would be missing from its own page.
  const loaded = useLoad(view, readBackups)
  if (view === 'new') return <NewBackup backups={loaded.data ?? []} />
  return (
    <Await value={loaded}>
      {(backups) => {
        const backup = backups.find(({ id }) => id === view)
        return backup ? <BackupPage backup={backup} /> : <AllBackups backups={backups} />
      }}
    </Await>
  )
}

export function BackupsSection({ view }: { view: string }) {
  return (
    <Await value={useDiskFolder()}>
      {({ items }) => (items.length > 0 ? <Views view={view} /> : <NoFolders />)}
    </Await>
  )
}
