// One restore: open the drive, plan, and write what the target lacks.
import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, quoted } from '../../contract/kernel/words.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import type { Link } from '../drives/link.ts'
import { restoredDrives } from '../drives/origin.ts'
import type { DriveReader } from '../drives/reader.ts'
import { setAttributes } from './attributes.ts'
import { statOf } from './disk.ts'
import { groupsOf, inParallel, type Job } from './job.ts'
import { keepingBlocks } from './kept-blocks.ts'
import { openWithAnySecret } from './own-secret.ts'
import { restoreEntry } from './restore-file.ts'
import { RestoredFolders } from './restore-folders.ts'
import { RestorePlan, type Wanted } from './restore-plan.ts'
import { EncryptedPlaces } from './source.ts'

interface Request {
  readonly link: Link
  readonly target: string
  readonly overwrite: boolean
  readonly waitMs: number
  readonly atMs: number | undefined
}

export async function restoreLink(node: Node, job: Job, { link, target, overwrite, waitMs, atMs }: Request) {
  if ((await statOf(target))?.isDirectory() === false) {
    throw new SuretyError('invalid_command', `${target} is a file. Name a folder to restore into.`, {
      field: 'path'
    })
  }
  const { reader, isOwnSecret } = await openWithAnySecret(node, link, { timeoutMs: waitMs, atMs })
  job.onInterrupt = reader.close
  try {
    const plan = new RestorePlan(reader, target, job, overwrite)
    await plan.make(link.path)
    const isHalfway = await reader.isHalfway()
    // Folders first and symlinks last: no path that is written leads through a link, however the disk folds case.
    const folders = new RestoredFolders(job, plan)
    await folders.make()
    if (link.secret || isOwnSecret) await new EncryptedPlaces(node).remember(target)
    const writeAll = () => write(reader, job, plan)
    const damaged = await (link.path ? writeAll() : keepingBlocks(node, reader, writeAll))
    await folders.finish()
    if (damaged.length > 0) {
      const what = `The drive's author damaged ${counted(damaged.length, 'file')}, such as ${quoted(damaged[0])}`
      throw new SuretyError(
        'damaged_file',
        `${what}: the bytes do not match the entry. All else was restored.`
      )
    }

    if (!link.path) await restoredDrives(node).write([[target, toHex(link.key)]])

    const { version, latestLength } = reader
    const data = {
      version: `${version.fork}.${version.length}`,
      path: target,
      complete: job.skipped.skipped_count === 0 && !isHalfway && latestLength <= version.length,
      ...plan.totals,
      ...job.skipped
    }
    const warnings = [
      isOwnSecret && 'The link had no secret. This account published the drive, so its own key opened it.',
      latestLength > version.length &&
        `This is version ${version.length}: nobody online holds the latest${Number.isFinite(latestLength) ? `, ${latestLength}` : ' in full'}.`,
      isHalfway && 'This version was made part-way through a publish, so some files may be older or missing.',
      job.lostAttributes > 0 &&
        `This disk did not take the time or the permissions of ${counted(job.lostAttributes, 'item')}.`
    ]
    return { data, warnings }
  } finally {
    await reader.close()
  }
}

/** Returns the names of the files whose bytes did not match their entries. */
async function write(reader: DriveReader, job: Job, plan: RestorePlan): Promise<string[]> {
  const { target } = plan
  await inParallel(plan.retouched, async ({ name, entry }) => {
    if (!(await setAttributes(path.join(target, name), entry))) job.lostAttributes++
  })

  const offsetOf = ({ entry }: Wanted) => (entry.kind === 'file' ? entry.blob.blockOffset : 0)
  const inOrder = plan.missing.sort((a, b) => offsetOf(a) - offsetOf(b))
  job.begin(
    `Restoring ${path.basename(target)}`,
    inOrder.reduce((sum, { size }) => sum + size, 0)
  )
  const damaged = new Set<string>()
  const rounds = [
    inOrder.filter(({ entry, twin }) => entry.kind === 'file' && twin === undefined),
    inOrder.filter(({ twin }) => twin !== undefined),
    inOrder.filter(({ entry }) => entry.kind !== 'file')
  ]
  for (const group of rounds.flatMap((round) => [...groupsOf(round)])) {
    await inParallel(group, async (wanted) => {
      if (wanted.twin !== undefined && damaged.has(wanted.twin)) return void damaged.add(wanted.name)
      await restoreEntry(reader, job, target, wanted).catch((error) => {
        if (errorCode(error) !== 'damaged_file') throw error
        damaged.add(wanted.name)
      })
    })
    await reader.release()
  }
  return [...damaged]
}
