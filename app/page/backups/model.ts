// A backup as the page sees it: what the node lists, with the run that the page started.
import { counted } from '../../../contract/kernel/words.ts'
import type { BackupRun } from '../../../features/web/messages.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { ask, type Data, query } from '../data/connection.ts'
import { type Health, isAtRisk } from '../hosting/model.ts'

export type Listed = Data<'backups'>['items'][number]

export interface Backup {
  /** Its place in the page's address. Never the link, which holds the secret. */
  readonly id: string
  readonly path: string
  /** Undefined until a first run has published the folder. */
  readonly listed?: Listed | undefined
  readonly run?: BackupRun | undefined
}

export const idOf = (path: string) => encodeURIComponent(path)

export const nameOf = (path: string) => readableName(/[^\\/]+$/.exec(path)?.[0] ?? path)

export async function readBackups(): Promise<Backup[]> {
  // In this order, a run that has ended never stands beside a list from before its end.
  const runs = (await ask('backup_runs', {})).items
  const { items } = await query({ op: 'backups' })
  const known = items.map((listed): Backup => {
    const path = listed.path ?? ''
    if (!listed.here) return { id: `deal-${listed.hosting_id}`, path, listed }
    const run = runs.find((each) => each.path === path)
    // By a later backup, from the terminal or the schedule.
    const isOutdated = (listed.saved_at ?? 0) > (run?.ended_at ?? Number.POSITIVE_INFINITY)
    return { id: idOf(path), path, listed, run: isOutdated ? undefined : run }
  })
  const first = runs.filter(({ path }) => !known.some(({ id }) => id === idOf(path)))
  return [...first.map((run) => ({ id: idOf(run.path), path: run.path, run })), ...known]
}

export const isRunning = ({ run }: Backup) => run?.result === null

export function reportOf({ run }: Backup) {
  const result = run?.result
  return result?.ok ? { ...(result.data as Data<'backup'>), warning: result.warning } : undefined
}

export const failureOf = ({ run, listed }: Backup) =>
  run?.result?.ok === false ? run.result : listed?.failure

export function healthOf(backup: Backup): Health {
  const { listed } = backup
  if (isRunning(backup)) {
    const stage =
      listed?.hosting_id && !listed.safe_to_go_offline
        ? `Hosts are copying it, and ${listed.stored} of ${listed.replicas} have proved that they have it.`
        : 'This machine is reading and encrypting the folder.'
    const advice = `${stage} Keep this machine on until it is safe. You may close the page.`
    return { tone: 'warn', title: 'Backing up', advice }
  }
  const failure = failureOf(backup)
  const isPartial = failure?.code === 'incomplete' || reportOf(backup)?.complete === false
  if ((failure && !isPartial) || !listed) {
    const earlier = listed?.safe_to_go_offline ? 'What was backed up before is still safe. ' : ''
    return { tone: 'bad', title: 'The last backup failed', advice: `${earlier}${failure?.message ?? ''}` }
  }
  const reasons = listed.risks.map(({ text }) => text).join(' ')
  if (isAtRisk(listed.risks))
    return { tone: 'bad', title: 'At risk', advice: `Keep your own copy. ${reasons}` }
  if (!listed.safe_to_go_offline)
    return { tone: 'warn', title: 'Not safe yet', advice: `Stay online until it is safe. ${reasons}` }
  if (isPartial)
    return { tone: 'warn', title: 'Some files were left out', advice: 'The rest is safe with its hosts.' }
  const advice = `Its latest version is proven by ${counted(listed.stored, 'host')}. You may switch this machine off.`
  return { tone: 'good', title: 'Safe', advice }
}
