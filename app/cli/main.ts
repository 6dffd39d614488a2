// Chooses what the program's arguments ask for, and turns a failure into a message and an exit code.

import { distance } from 'fastest-levenshtein'
import process from 'process'
import { programName } from '../../features/commands/program-name.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { showFailure } from '../../features/results/reply.ts'
import { failureLine, storeExists } from '../../protocol/index.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { backup, backups, restore } from './backup.ts'
import { dht } from './dht.ts'
import { doctor } from './doctor.ts'
import { firstOperandAt, parseArguments, usageError } from './flags.ts'
import { exec, tx } from './one-shot.ts'
import { allSettings, wantsJson } from './settings.ts'
import { settingsFor, start } from './start.ts'
import { EXIT, exitCodeFor, type Subcommand } from './subcommand.ts'
import { watch } from './watch.ts'

export const subcommands: readonly Subcommand[] = [backup, backups, restore, tx, exec, watch, doctor, dht]

/** One letter off, or the same letters in another order. Short names are too near to everything. */
function isSlipFor(name: string, typed: string): boolean {
  const lettersOf = (word: string) => [...word].sort().join('')
  const isNear = distance(name, typed) === 1 || (name !== typed && lettersOf(name) === lettersOf(typed))
  return name.length > 3 && isNear
}

function startNode(words: readonly string[]): Promise<number> {
  const args = parseArguments(words, allSettings)
  const settings = settingsFor(args)
  const [store = ''] = args.operands
  // A slip of the finger must not found a subnet.
  const meant = subcommands.find(({ name, wasStoreName }) => !wasStoreName && isSlipFor(name, store))
  if (meant && !storeExists(settings.directory)) {
    throw usageError(
      `Did you mean "${programName()} ${meant.name}"? For a new store of that name, write --store ${store}.`
    )
  }
  return start(settings)
}

/** `surety backup`, with nothing else to act on, goes on running a node whose store has that name. */
function namesStore({ wasStoreName }: Subcommand, words: readonly string[]): boolean {
  if (!wasStoreName) return false
  try {
    const args = parseArguments(words, allSettings)
    const { directory, given } = settingsFor(args)
    return storeExists(directory) || (args.flags.has('subnetBootstrap') && given.recoveryPhrase === undefined)
  } catch {
    return false // these are not a node's arguments
  }
}

function runSubcommand(
  { fields, usesStore, run }: Subcommand,
  before: readonly string[],
  after: readonly string[]
) {
  // `npm start` puts a node's flags before whatever the user typed.
  const { operands, flags } = parseArguments(after, usesStore ? { ...allSettings, ...fields } : fields)
  return run({ operands, flags: new Map([...parseArguments(before, allSettings).flags, ...flags]) })
}

/** Resolves with the exit code. */
export async function main(words: readonly string[]): Promise<number> {
  const at = firstOperandAt(words, allSettings)
  const named = subcommands.find(({ name }) => name === words[at])
  const subcommand = named && !namesStore(named, words) ? named : undefined

  try {
    return await (subcommand
      ? runSubcommand(subcommand, words.slice(0, at), words.slice(at + 1))
      : startNode(words))
  } catch (error) {
    const failure = failureLine(error)
    if (subcommand?.isForPrograms || wantsJson(words, process.env)) printJson(failure, stdout)
    else print(showFailure(failure), stderr)
    return subcommand?.usesStore ? exitCodeFor(failure.code) : EXIT.failed
  }
}
