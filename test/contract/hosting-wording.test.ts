import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

// Results, events and the details of rejections are signed state, and wording may change between releases.
test.each(['hosting', 'markets'])('in contract/%s, only the catalog uses the helpers for wording', (name) => {
  const folder = new URL(`../../contract/${name}/`, import.meta.url)
  const helpers = readdirSync(folder)
    .filter((file) => file !== 'catalog.ts')
    .flatMap((file) => {
      const source = readFileSync(new URL(file, folder), 'utf8')
      const names = /import \{([^}]*)\} from '..\/kernel\/words.ts'/.exec(source)?.[1].match(/\w+/g) ?? []
      return names.filter((each) => !each.endsWith('_MS')).map((each) => `${file}: ${each}`)
    })
  expect(helpers).toEqual([])
})
