// Every line that the manual tells people to type at the prompt names an op, and fields that it takes.
import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { addressOf } from '../../contract/kernel/address.ts'
import { parseCommand } from '../../features/commands/command.ts'
import { manualOf } from '../../features/commands/manual.ts'
import { features } from '../../features/index.ts'
import { routerFor } from '../../protocol/node/open.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'

const DOCS = new URL('../../docs/', import.meta.url)
const router = routerFor(features)
const manual = manualOf(router.infos())

const filled = (line) =>
  line
    .replace(/<[\w ]*(key|secret)>/g, 'ab'.repeat(32))
    .replace(/<[\w ]+>/g, () => addressOf(keyPair().publicKey))

const lines = readdirSync(DOCS)
  .filter((page) => page.endsWith('.md') && page !== 'commands.md')
  .flatMap((page) => readFileSync(new URL(page, DOCS), 'utf8').match(/^\/[a-z_]+( .*)?$/gm) ?? [])

test.each(lines)('%s', (line) => {
  const { command } = parseCommand(filled(line), manual, { files: false })
  expect(() => router.parse(command, true)).not.toThrow()
})
