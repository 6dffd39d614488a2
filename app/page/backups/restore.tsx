// Writes one folder of one version back to this machine. It never replaces a file.
import { useState } from 'preact/hooks'
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { byteSize, counted } from '../../../contract/kernel/words.ts'
import type { Folder } from '../../../features/web/messages.ts'
import { readableName } from '../../../runtime/file-names.ts'
import { type Data, perform, type Warned } from '../data/connection.ts'
import { Dialog } from '../ui/dialog.tsx'
import { Field, Form, useForm } from '../ui/form.tsx'
import { Banner } from '../ui/layout.tsx'
import { Progress } from '../ui/progress.tsx'
import { nameOf } from './model.ts'
import { FolderPicker } from './picker.tsx'

interface Props {
  readonly folder: Folder
  /** The backup's. */
  readonly name: string
  readonly time: number | null
  onClose(): void
}

/** "2026-12-31 18.05": it sorts, and every disk takes it. */
const stampOf = (time: number) => new Date(time).toLocaleString('sv').slice(0, 16).replace(':', '.')

function linkTo({ link, path }: Folder): string {
  return link.replace(/(?=#|$)/, () => path.split('/').map(encodeURIComponent).join('/'))
}

function Restored({ report }: { report: Warned<Data<'restore'>> }) {
  const { complete, files, bytes, path, warning } = report
  return (
    <Banner tone={complete ? 'good' : 'warn'} title={complete ? 'Restored' : 'Restored in part'}>
      <bdi>{readableName(path)}</bdi> has {counted(files, 'file')}, {byteSize(bytes)}. {warning}
    </Banner>
  )
}

export function Restore({ folder, name: backupName, time, onClose }: Props) {
  const name = folder.path ? nameOf(folder.path) : backupName
  const form = useForm({ name: `${name} ${time ? stampOf(time) : 'restored'}` })
  const [parent, choose] = useState<string>()
  const [report, setReport] = useState<Warned<Data<'restore'>>>()
  const target = form.values.name.trim()
  const restore = async () => {
    const command = { op: 'restore', link: linkTo(folder), path: `${parent}/${target}` } as const
    const done = await perform(command).catch((error) => {
      if (error.code !== 'files_differ') throw error
      const message = 'That folder has other files of the same names. Nothing was written. Give another name.'
      throw new SuretyError(error.code, message, { field: 'name' })
    })
    setReport(done)
  }
  return (
    <Dialog title={`Restore ${name}`} onClose={onClose}>
      {report ? (
        <Restored report={report} />
      ) : (
        <>
          <FolderPicker label="Choose where to put it" path={parent} onOpen={choose} />
          <Form
            form={form}
            onSubmit={restore}
            action="Restore"
            busyAction="Restoring…"
            isReady={parent !== undefined && target !== ''}
          >
            <Field
              form={form}
              name="name"
              label="Into a folder named"
              hint="No file that is there already is replaced."
            />
            <Progress isShown={(task) => task === `Restoring ${target}`} />
          </Form>
        </>
      )}
    </Dialog>
  )
}
