import { useEffect, useRef, useState } from 'preact/hooks'
import type { Folder } from '../../../features/web/messages.ts'
import { ask } from '../data/connection.ts'
import { Field, Form, useForm } from '../ui/form.tsx'
import { Card, PageHead } from '../ui/layout.tsx'
import { Empty } from '../ui/states.tsx'
import { FolderTable, ITEMS_AT_ONCE, ShowMore, Trail } from './folder.tsx'

/** `view` is a deal's public link, less its scheme. A secret stays in the form, out of the browser's history. */
export function FilesSection({ view }: { view: string }) {
  const form = useForm({ link: view && `pear://${view}` })
  const [folder, setFolder] = useState<Folder>()
  const listing = useRef<HTMLDivElement>(null)

  const list = async (link: string, path?: string, limit = ITEMS_AT_ONCE) => {
    setFolder(await ask('folder', { link, path, limit }))
  }
  const openLink = () => {
    setFolder(undefined)
    return list(form.values.link)
  }
  const openPath = async (path: string) => {
    await form.attempt(async () => folder && list(folder.link, path))
    listing.current?.focus({ preventScroll: true })
  }
  useEffect(() => void (view && form.attempt(openLink)), [])

  return (
    <>
      <PageHead
        title="Files"
        lead="Browse a drive straight from its hosts, whether or not its author is online."
      />
      <Card>
        <div class="one-line">
          <Form form={form} onSubmit={openLink} action="Open" busyAction="Asking its hosts…">
            <Field
              form={form}
              name="link"
              label="Link"
              placeholder="pear://…"
              hint="For an encrypted drive, include the # and the secret after it. It stays on this machine."
            />
          </Form>
        </div>
      </Card>
      {folder ? (
        <div ref={listing} class="card listing" tabIndex={-1}>
          <Trail folder={folder} onOpen={openPath} />
          <FolderTable folder={folder} onOpen={openPath} />
          <ShowMore
            folder={folder}
            onMore={(limit) => form.attempt(() => list(folder.link, folder.path, limit))}
          />
        </div>
      ) : (
        <Empty icon="folder" title="No drive is open">
          Paste a link above, or choose Browse files on one of <a href="#/hosting">your deals</a>. To make a
          link for a folder, run <code>/publish --path &lt;folder&gt;</code> at the node's prompt.
        </Empty>
      )}
    </>
  )
}
