// Imports every module of the library, also those that a feature loads only once it is used, and prints their number.
import fs from 'fs'

const FOLDERS = ['contract', 'protocol', 'features']

function* modulesIn(folder) {
  for (const name of fs.readdirSync(folder)) {
    const url = new URL(name, folder)
    if (name.endsWith('.js')) yield url
    else if (!name.includes('.')) yield* modulesIn(new URL(`${name}/`, folder))
  }
}

let count = 0
for (const name of FOLDERS) {
  for (const url of modulesIn(new URL(`../../dist/${name}/`, import.meta.url))) {
    await import(url.href)
    count++
  }
}
console.log(count)
