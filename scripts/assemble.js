// Assembles the erasure coder's kernel into a module that carries its bytes, so that it loads alike on Node and Bare.
import { readFileSync, writeFileSync } from 'node:fs'
import loadWabt from 'wabt'

const fromRoot = (path) => new URL(`../${path}`, import.meta.url)

export async function assemble() {
  const { parseWat } = await loadWabt()
  const kernel = parseWat('multiply.wat', readFileSync(fromRoot('features/erasure/multiply.wat'), 'utf8'))
  kernel.validate()
  const bytes = `new Uint8Array([${kernel.toBinary({}).buffer.join()}])`
  const instance = `new WebAssembly.Instance(new WebAssembly.Module(${bytes}))`
  writeFileSync(fromRoot('dist/multiply.js'), `export const instantiate = () => ${instance}.exports\n`)
}
