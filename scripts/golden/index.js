// Writes the golden stores of the present format: `node scripts/golden/index.js [plain|backed|backups]…`
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { openServices } from '../../sim/world.js'
import { writeBacked } from './backed.js'
import { writeBackups } from './backups.js'
import { writePlain } from './plain.js'

const FORMAT = 2
const FIXTURES = fileURLToPath(new URL(`../../test/fixtures/format-${FORMAT}`, import.meta.url))
/** Each packs its stores into the archive that it is given, and returns what they must open with. */
const writers = { plain: writePlain, backed: writeBacked, backups: writeBackups }

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(writers)
for (const name of names) {
  if (!Object.hasOwn(writers, name)) throw new Error(`Name one of ${Object.keys(writers).join(', ')}.`)
  if (existsSync(join(FIXTURES, name, 'expected.json')))
    throw new Error(`format-${FORMAT}/${name} exists. A released store is never written anew: raise FORMAT.`)
}

const services = await openServices()
try {
  for (const name of names) {
    const folder = join(FIXTURES, name)
    mkdirSync(folder, { recursive: true })
    const expected = await writers[name](join(folder, 'store.tar.gz'), services)
    writeFileSync(join(folder, 'expected.json'), `${JSON.stringify(expected, null, 2)}\n`)
    console.log(`Wrote ${folder}.`)
  }
} finally {
  await services.close()
}
