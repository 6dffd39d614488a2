// One publish: choose the drive for a path, mirror the path into it, and report the difference.
import path from 'path'
import { fromHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import type { Entry } from '../drives/entries.ts'
import { formatLink } from '../drives/link.ts'
import { entriesOf, isComplete } from '../drives/reader.ts'
import { DriveWriter } from './drive-writer.ts'
import type { Job } from './job.ts'
import { Mirror } from './mirror.ts'
import { type Publications, secretOf } from './publications.ts'
import { Scan } from './scan.ts'

export async function publishPath(
  node: Node,
  publications: Publications,
  job: Job,
  { root, encrypt, isDryRun }: { root: string; encrypt: boolean | undefined; isDryRun: boolean }
) {
  const scan = await Scan.of(root, job)
  const plain = await publications.find(root, false)
  const sealed = await publications.find(root, true)
  // Once a path has been encrypted, only an explicit 0 publishes it in the clear.
  const isEncrypted = encrypt ?? sealed !== undefined
  const known = isEncrypted ? sealed : plain
  const publication = known ?? (isDryRun ? undefined : await publications.create(root, isEncrypted))

  const key = publication && fromHex(publication.key)
  const secret = key && isEncrypted ? secretOf(node, key) : undefined
  const plane = await node.data()
  const store = publication && plane.store.namespace(publication.namespace)
  const drive = store && new Hyperdrive(store, null, { encryptionKey: secret })
  try {
    const published: Entry[] = []
    if (drive) for await (const entry of entriesOf(drive)) published.push(entry)
    const writer =
      drive && !isDryRun ? new DriveWriter(drive, (await drive.getBlobs()).core, plane.sync) : undefined
    if (drive?.core.length === 0) await writer?.save({ complete: false })
    const mirror = new Mirror(job, published, writer)
    const totalBytes = scan.files.reduce((sum, { size }) => sum + size, 0)
    job.begin(`${isDryRun ? 'Comparing' : 'Publishing'} ${path.basename(root)}`, totalBytes)
    await mirror.run(scan)

    const isNewVersion = drive && writer && (mirror.hasChanges || !(await isComplete(drive)))
    if (isNewVersion) await writer.save({ complete: true })
    const version = drive && { fork: drive.core.fork, length: drive.version }
    if (key && isNewVersion) node.notify({ type: 'published', link: formatLink({ key }), version })
    if (publication && !isDryRun) await publications.announce(publication.key)

    const data = {
      link: key ? formatLink({ key, secret }) : null,
      versioned_link: key ? formatLink({ key, version, secret }) : null,
      path: root,
      encrypted: isEncrypted,
      ...mirror.totals,
      ignored: scan.ignored,
      ...job.skipped,
      ...(isDryRun && { changes: mirror.changes })
    }
    return { data, warnings: [switchWarning(isEncrypted, plain?.key, sealed !== undefined)] }
  } finally {
    await drive?.close()
  }
}

function switchWarning(isEncrypted: boolean, plainKey: string | undefined, wasEncrypted: boolean) {
  if (!isEncrypted && wasEncrypted) {
    return 'This link is NOT encrypted. The encrypted drive of this path has another link, and was left as it was.'
  }
  if (!isEncrypted || plainKey === undefined) return undefined
  const link = formatLink({ key: fromHex(plainKey) })
  return `This path was also published without encryption, as ${link}. Whoever has that link can still read what it held.`
}
