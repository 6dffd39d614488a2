// One backup: whether it is safe, how far a run has got, and its files.
import { useState } from 'preact/hooks'
import { byteSize, exactSpan } from '../../../contract/kernel/words.ts'
import { marginText } from '../../../features/results/margin.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { perform } from '../data/connection.ts'
import { refresh } from '../data/live.ts'
import { useQuery } from '../data/queries.ts'
import { moveOn } from '../data/route.ts'
import { Slots, StripKey } from '../hosting/slots.tsx'
import { Dialog } from '../ui/dialog.tsx'
import { Action } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { Banner, Card, Figure, PageHead } from '../ui/layout.tsx'
import { Progress } from '../ui/progress.tsx'
import { Await } from '../ui/states.tsx'
import { When } from '../ui/values.tsx'
import { type Backup, failureOf, healthOf, idOf, isRunning, type Listed, nameOf, reportOf } from './model.ts'
import { BackupForm } from './terms.tsx'
import { Versions } from './versions.tsx'

const SKIPPED_SHOWN = 20

function Figures({ listed }: { listed: Listed }) {
  const { bytes, stored, replicas, ends_at, renew, saved_at, every_ms } = listed
  return (
    <dl class="figures">
      <Figure
        label="Last whole backup"
        note={every_ms ? `Repeats every ${exactSpan(every_ms)}` : 'Does not repeat'}
      >
        {saved_at === null ? '–' : <When time={saved_at} isPast />}
      </Figure>
      <Figure
        label={listed.need ? 'Proven shards' : 'Proven copies'}
        note={marginText(listed) || 'Of the latest version'}
      >
        {stored} of {replicas}
      </Figure>
      <Figure label="Size" note="With all its versions">
        {byteSize(bytes ?? 0)}
      </Figure>
      <Figure label="Its deal ends" note={renew ? 'The node renews it' : 'Back up again to renew it'}>
        {ends_at === null ? '–' : <When time={ends_at} />}
      </Figure>
    </dl>
  )
}

function Hosts({ listed, path }: { listed: Listed & { hosting_id: string }; path: string }) {
  const { hosting_id, every_ms, renew } = listed
  const stop = () => perform({ op: 'backup_stop', path }).then(refresh)
  return (
    <Card title="Hosts" aside={<StripKey />}>
      <Await value={useQuery({ op: 'hosting_get', hosting_id })}>
        {(deal) => (
          <>
            <Slots deal={deal} />
            {deal.cautions.map(({ code, text }) => (
              <p key={code} class="hint caution">
                {text}
              </p>
            ))}
          </>
        )}
      </Await>
      <div class="spread">
        <a href={`#/hosting/${hosting_id}`}>Manage deal {hosting_id}</a>
        {(every_ms !== null || renew) && (
          <Action action="Stop repeating and renewing" onSubmit={stop} isQuiet />
        )}
      </div>
    </Card>
  )
}

function LastRun({ backup }: { backup: Backup }) {
  const report = reportOf(backup)
  // The warning of a run that ended before its hosts were ready no longer holds once they are.
  const warning = report?.safe_to_go_offline && report.warning
  if (!report || (!warning && report.complete)) return null
  return (
    <Card title="From the last backup">
      {warning && <p>{warning}</p>}
      {!report.complete && (
        <ul class="lines" aria-label="Left out">
          {report.skipped.slice(0, SKIPPED_SHOWN).map(({ name, reason }) => (
            <li key={name}>
              <bdi>{readableName(name)}</bdi>
              <span class="muted">Left out: {reason.replaceAll('_', ' ')}</span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  )
}

export function BackupPage({ backup }: { backup: Backup }) {
  const { id, path, listed } = backup
  const [isAsking, setAsking] = useState(false)
  const { tone, title, advice } = healthOf(backup)
  const hosting_id = listed?.hosting_id
  const isOwnTask = (task: string) =>
    task === `Publishing ${nameOf(path)}` || task.startsWith(`Sending deal ${hosting_id} `)
  const started = (at: string) => {
    setAsking(false)
    moveOn(`/backups/${id}`, `/backups/${idOf(at)}`)
  }
  return (
    <>
      <PageHead title={nameOf(path)} lead={<bdi>{readableName(path)}</bdi>} back={['Backups', '#/backups']}>
        <button
          type="button"
          class="button primary"
          aria-disabled={isRunning(backup)}
          onClick={() => setAsking(!isRunning(backup))}
        >
          <Icon name="backup" />
          Back up now
        </button>
      </PageHead>
      <Banner tone={tone} title={title}>
        {advice}
      </Banner>
      <Progress isShown={isOwnTask} />
      {!isRunning(backup) && <LastRun backup={backup} />}
      {listed && hosting_id && (
        <>
          <Figures listed={listed} />
          <Hosts listed={{ ...listed, hosting_id }} path={path} />
          <Versions link={listed.link} name={nameOf(path)} revision={`${listed.bytes} ${listed.saved_at}`} />
        </>
      )}
      {isAsking && (
        <Dialog title={`Back up ${nameOf(path)}`} onClose={() => setAsking(false)}>
          <BackupForm
            path={path}
            isKnown={listed?.here === true}
            refusal={failureOf(backup)?.code}
            onStarted={started}
          />
        </Dialog>
      )}
    </>
  )
}
