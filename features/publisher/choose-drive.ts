// Which drive a source goes into, and whether it is encrypted. A surprise in either comes with a warning.
import { fromHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { isCopiedStore, type Publication, publicationsOf } from '../drives/own.ts'
import { statOf } from './disk.ts'
import type { SourceFile } from './scan.ts'
import { EncryptedPlaces, type Source } from './source.ts'

export interface Choice {
  readonly isEncrypted: boolean
  /** Undefined if the source needs a new drive. */
  readonly known: Publication | undefined
  /** Other drives that the typed path has led to, and no longer does. */
  readonly left: readonly Publication[]
  readonly warnings: readonly (string | false | undefined)[]
}

export function linkTo({ key }: Publication): string {
  return formatLink({ key: fromHex(key) })
}

/** A drive follows its symlink, unless its folder is still there and is published under its own name too. */
async function follows(drive: Publication, { typed, root }: Source): Promise<boolean> {
  if (!drive.typed?.includes(typed)) return false
  const isOwnName = drive.root !== typed && drive.typed.includes(drive.root)
  return drive.root === root || !isOwnName || !(await statOf(drive.root))
}

async function driveOf(drives: readonly Publication[], source: Source): Promise<Publication | undefined> {
  for (const drive of drives) if (await follows(drive, source)) return drive
  const inPlace = drives.find(({ root }) => root === source.root)
  const renamed = drives.find(({ inode }) => inode !== undefined && inode === source.inode)
  return inPlace ?? (renamed && !(await statOf(renamed.root)) ? renamed : undefined)
}

/** The drive that a publish of the source would add to, where it has one. */
export async function presentDriveOf(node: Node, source: Source, encrypt: boolean | undefined) {
  const drives = (await publicationsOf(node)).filter(({ replacedBy }) => !replacedBy)
  for (const isEncrypted of encrypt === undefined ? [true, false] : [encrypt]) {
    const ofKind = drives.filter((each) => each.isEncrypted === isEncrypted)
    const drive = await driveOf(ofKind, source)
    if (drive) return drive
  }
  return undefined
}

/** Why a source that has no encrypted drive should get one, if it should. */
async function reasonToEncrypt(
  node: Node,
  source: Source,
  files: readonly SourceFile[],
  { drives, plain }: { drives: readonly Publication[]; plain: Publication | undefined }
): Promise<string | undefined> {
  const places = new EncryptedPlaces(node)
  const same = await places.same(source)
  if (same) return `${same} has held encrypted data`
  if (plain?.root === source.root) return undefined

  const other = await places.overlapping(source, files)
  if (other) return `it shares files with ${other}, which has held encrypted data`
  if (plain) return undefined
  const earlier = drives.find((drive) => drive.isEncrypted && mayHaveLed(source, drive))
  if (earlier) return `it may have led to ${earlier.root}, which was published encrypted`
  return node.identity.isRecovered ? 'a recovered account cannot know what it had encrypted' : undefined
}

/** Format 1 did not note what was typed, so any symlink may have led to one of its drives. */
function mayHaveLed({ typed, root }: Source, drive: Publication): boolean {
  return drive.typed ? drive.typed.includes(typed) : typed !== root
}

async function newLinkWarning(
  node: Node,
  source: Source,
  drives: readonly Publication[],
  isEncrypted: boolean
): Promise<string | undefined> {
  const earlier = drives.find((drive) => mayHaveLed(source, drive))
  if (earlier) return `This is a new link. ${earlier.root} keeps ${linkTo(earlier)}, and its deals.`
  if (node.identity.isRecovered)
    return "This is a new link, with none of the deals from before the account's recovery. /backups lists those."
  if (!(await isCopiedStore(node))) return undefined
  const what = `This is a new link${isEncrypted ? '' : ', and it is NOT encrypted'}.`
  return `${what} This store is a copy, and knows no drive that was first published after it was made.`
}

function switchWarning(isEncrypted: boolean, other: Publication): string {
  return isEncrypted
    ? `This path was also published without encryption, as ${linkTo(other)}. Whoever has that link can still read what it held.`
    : 'This link is NOT encrypted. The encrypted drive of this path has another link, and was left as it was.'
}

export async function chooseDrive(
  node: Node,
  source: Source,
  files: readonly SourceFile[],
  encrypt: boolean | undefined
): Promise<Choice> {
  const drives = (await publicationsOf(node)).filter(({ replacedBy }) => !replacedBy)
  const ofKind = (isEncrypted: boolean) => drives.filter((drive) => drive.isEncrypted === isEncrypted)
  const [plain, sealed] = [await driveOf(ofKind(false), source), await driveOf(ofKind(true), source)]

  // What has been encrypted comes out in the clear only with an explicit 0.
  const isDecided = encrypt !== undefined || sealed !== undefined
  const reason = isDecided ? undefined : await reasonToEncrypt(node, source, files, { drives, plain })
  const isEncrypted = encrypt ?? (sealed !== undefined || reason !== undefined)
  const [known, other] = isEncrypted ? [sealed, plain] : [plain, sealed]

  const left = drives.filter(
    (drive) => drive !== known && drive !== other && drive.typed?.includes(source.typed)
  )
  const warnings = [
    reason && `This new link is encrypted, since ${reason}. --encrypt 0 publishes in the clear.`,
    other && switchWarning(isEncrypted, other),
    known
      ? left.length > 0 && (await newLinkWarning(node, source, left, isEncrypted))
      : !other && (await newLinkWarning(node, source, drives, isEncrypted))
  ]
  return { isEncrypted, known, left, warnings }
}
