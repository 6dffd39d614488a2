// `--help` and `--version`. Every start passes through here, so it imports little.
import { programName } from '../../features/commands/program-name.ts'
import { definitions, type Line, MAX_PROSE_COLUMNS, paragraph } from '../../features/results/layout.ts'
import { firstOperandAt } from './flags.ts'
import { type Section, usage } from './usage.ts'

/** As in package.json, which an app under Pear cannot read by a path. */
export const VERSION = '1.0.0'

const BLANK: Line = { text: '' }
const SOURCES =
  'A setting comes from its flag, else from the environment (--host-capacity is SURETY_HOST_CAPACITY), ' +
  'else from settings.json in the store. Give a passphrase, recovery phrase or token as @file.'

function showSection({ title, pairs }: Section, columns: number): Line[] {
  return [BLANK, { text: title, tone: 'strong' }, ...definitions(pairs, columns)]
}

function showHelp(topic: string | undefined, columns: number): Line[] {
  const subcommand = usage.subcommands.find(({ name }) => name === topic)
  if (subcommand) {
    const { form, summary, flags } = subcommand
    return [{ text: form, tone: 'strong' }, { text: summary }, ...showSection(flags, columns)]
  }
  return [
    { text: `Surety ${VERSION}: prediction markets and paid hosting of hypercores, peer to peer.` },
    ...(programName() === 'surety' ? [] : [{ text: `Where this says surety, type: ${programName()}` }]),
    ...usage.sections.flatMap((section) => showSection(section, columns)),
    BLANK,
    ...paragraph(SOURCES, columns)
  ]
}

/** Undefined unless the program's arguments ask for its version or for help. */
export function answerTo(words: readonly string[], windowColumns: number): Line[] | undefined {
  if (words.includes('--version') || words.includes('-v')) return [{ text: VERSION }]
  const columns = Math.min(windowColumns, MAX_PROSE_COLUMNS)
  const at = firstOperandAt(words, usage.settings)
  if (words[at] === 'help') return showHelp(words[at + 1], columns)
  return words.includes('--help') || words.includes('-h') ? showHelp(words[at], columns) : undefined
}
