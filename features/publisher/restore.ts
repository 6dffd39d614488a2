// One restore: open the drive, plan, and write what the target lacks.
import fs from 'fs/promises'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted, quoted } from '../../contract/kernel/words.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import type { Link } from '../drives/link.ts'
import { openDrive } from '../drives/open.ts'
import type { DriveReader } from '../drives/reader.ts'
import { statOf } from './disk.ts'
import { groupsOf, inParallel, type Job } from './job.ts'
import { secretOf } from './publications.ts'
import { restoreEntry } from './restore-file.ts'
import { RestorePlan, type Wanted } from './restore-plan.ts'
import { EncryptedPlaces } from './source.ts'

interface Request {
  readonly link: Link
  readonly target: string
  readonly overwrite: boolean
  readonly waitMs: number
}

export async function restoreLink(node: Node, job: Job, { link, target, overwrite, waitMs }: Request) {
  if ((await statOf(target))?.isDirectory() === false) {
    throw new SuretyError('invalid_command', `${target} is a file. Name a folder to restore into.`, {
      field: 'path'
    })
  }
  const { reader, isOwnSecret } = await openWithAnySecret(node, link, waitMs)
  job.onInterrupt = reader.close
  try {
    const plan = new RestorePlan(reader, target, job, overwrite)
    await plan.make(link.path)
    const isHalfway = await reader.isHalfway()
    if (link.secret || isOwnSecret) {
      await fs.mkdir(target, { recursive: true })
      await new EncryptedPlaces(node).remember(target)
    }
    await write(reader, job, target, plan)

    const { version, latestLength } = reader
    const data = {
      version: `${version.fork}.${version.length}`,
      path: target,
      ...plan.totals,
      ...job.skipped
    }
    const warnings = [
      isOwnSecret && 'The link had no secret. This account published the drive, so its own key opened it.',
      latestLength > version.length &&
        `This is version ${version.length}: nobody online holds the latest, ${latestLength}.`,
      isHalfway && 'This version was made part-way through a publish, so some files may be older or missing.'
    ]
    return { data, warnings }
  } finally {
    await reader.close()
  }
}

/** Somebody who lost the link with the laptop still has the key, from the deal, and the recovery phrase. */
async function openWithAnySecret(node: Node, link: Link, timeoutMs: number) {
  try {
    return { reader: await openDrive(node, link, { timeoutMs }), isOwnSecret: false }
  } catch (error) {
    if (errorCode(error) !== 'secret_needed') throw error
    const reader = await openDrive(node, { ...link, secret: secretOf(node, link.key) }, { timeoutMs }).catch(
      () => {
        throw error
      }
    )
    return { reader, isOwnSecret: true }
  }
}

async function write(reader: DriveReader, job: Job, target: string, plan: RestorePlan): Promise<void> {
  // Folders first and symlinks last: no path that is written leads through a link, however the disk folds case.
  await fs.mkdir(target, { recursive: true })
  for (const [folder, place] of plan.folders) {
    if (place === 'other') await fs.unlink(path.join(target, folder))
    if (place === 'other' || place === 'absent') await fs.mkdir(path.join(target, folder))
  }

  const offsetOf = ({ entry }: Wanted) => (entry.kind === 'file' ? entry.blob.blockOffset : Number.MAX_VALUE)
  const inOrder = plan.missing.sort((a, b) => offsetOf(a) - offsetOf(b))
  job.begin(
    `Restoring ${path.basename(target)}`,
    inOrder.reduce((sum, { size }) => sum + size, 0)
  )
  const damaged: string[] = []
  for (const group of groupsOf(inOrder)) {
    await inParallel(group, async (wanted) => {
      await restoreEntry(reader, job, target, wanted).catch((error) => {
        if (errorCode(error) !== 'damaged_file') throw error
        damaged.push(wanted.name)
      })
    })
    await reader.release()
  }
  if (damaged.length === 0) return
  const what = `The drive's author damaged ${counted(damaged.length, 'file')}, such as ${quoted(damaged[0])}`
  throw new SuretyError('damaged_file', `${what}: the bytes do not match the entry. All else was restored.`)
}
