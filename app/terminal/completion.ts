// What Tab offers: commands, their flags, the words of a choice, files, and ops and fields inside JSON.

import fs from 'fs'
import path from 'path'
import { flagOf } from '../../contract/kernel/words.ts'
import { absolutePath } from '../../features/commands/files.ts'
import { type Manual, offeredFlags } from '../../features/commands/manual.ts'

interface Completion {
  /** What to type at the cursor. */
  readonly insert: string
  /** The words that still fit, when there are several. */
  readonly candidates: readonly string[]
}

function narrow(typed: string, words: readonly string[], ending = ' '): Completion {
  const candidates = words.filter((word) => word.startsWith(typed)).sort()
  const [first = typed] = candidates
  if (candidates.length === 1) {
    return { insert: first.slice(typed.length) + (first.endsWith('/') ? '' : ending), candidates: [] }
  }
  const last = candidates.at(-1) ?? typed
  let shared = typed.length
  while (shared < first.length && first[shared] === last[shared]) shared++
  return { insert: first.slice(typed.length, shared), candidates }
}

function completeFile(typed: string): Completion {
  const folder = typed.slice(0, typed.lastIndexOf('/') + 1)
  try {
    const names = fs.readdirSync(absolutePath(folder || path.resolve()), { withFileTypes: true })
    const words = names.map((entry) => entry.name + (entry.isDirectory() ? '/' : ''))
    return narrow(typed.slice(folder.length), words)
  } catch {
    return narrow(typed, [])
  }
}

/** `before` is the text up to the cursor. */
export function complete(before: string, manual: Manual): Completion {
  const entries = [...manual.values()].filter((entry) => !entry.internal)
  const names = entries.map((entry) => entry.name)

  const opInJson = /"op"\s*:\s*"(\w*)$/.exec(before)?.[1]
  if (opInJson !== undefined) return narrow(opInJson, names, '"')
  const fieldInJson = /[{,]\s*"(\w*)$/.exec(before)?.[1]
  if (fieldInJson !== undefined) {
    const op = manual.get(/"op"\s*:\s*"(\w+)"/.exec(before)?.[1] ?? '')
    const unused = op?.fields.map(({ name }) => name).filter((name) => !before.includes(`"${name}"`))
    return narrow(fieldInJson, unused ?? ['op'], '":')
  }

  const words = before.trimStart().split(/\s+/)
  const typed = words.pop() ?? ''
  const [command] = words
  if (command === undefined) {
    return narrow(typed, typed === '' || typed.startsWith('/') ? names.map((name) => `/${name}`) : names)
  }
  const entry = manual.get(command.replace(/^\//, ''))
  if (!entry) return narrow(typed, [])
  if (entry.name === 'help') {
    return narrow(typed.replace(/^\//, ''), [...new Set([...names, ...entries.map(({ group }) => group)])])
  }

  const fields = offeredFlags(entry)
  const given = words.map((word) => word.replaceAll('_', '-'))
  const awaited = typed.startsWith('-') ? undefined : fields.find(({ name }) => flagOf(name) === given.at(-1))
  if (typed.startsWith('@')) return completeFile(typed.slice(1))
  if (awaited?.name === 'path') return completeFile(typed)
  if (awaited?.name === 'command') return narrow(typed, names)
  if (awaited) return narrow(typed, awaited.kind === 'switch' ? ['0', '1'] : (awaited.choices ?? []))
  const flags = fields.map(({ name }) => flagOf(name)).filter((flag) => !given.includes(flag))
  return narrow(typed.replaceAll('_', '-'), flags)
}
