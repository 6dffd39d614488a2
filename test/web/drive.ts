import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { final, tempFolder } from '../support/peers.ts'

/** Publishes these files from `peer`, and gives the link. */
export async function publish(peer, files, { cleanUp = undefined, ...options } = {}) {
  const path = tempFolder(cleanUp)
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true })
    writeFileSync(join(path, name), content)
  }
  return (await final(peer, { op: 'publish', path, ...options })).link
}
