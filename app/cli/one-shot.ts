// `surety tx` and `surety exec`: one command, one line of JSON, and an exit code that tells how it went.

import process from 'process'
import {
  callOptionsOf,
  commandIn,
  localised,
  parseCommand,
  type Request
} from '../../features/commands/command.ts'
import { readTextFile } from '../../features/commands/files.ts'
import { callFields, type Manual } from '../../features/commands/manual.ts'
import { programName } from '../../features/commands/program-name.ts'
import { type Reply, runRequest } from '../../features/commands/run.ts'
import type { Data } from '../../features/op-types.ts'
import { printJson } from '../../features/results/layout.ts'
import { isProgress, progressLog } from '../../features/results/progress.ts'
import type { ResultLine } from '../../protocol/index.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { awaitHosts } from './await-hosts.ts'
import { type Arguments, usageError } from './flags.ts'
import { type Reached, reach } from './reach.ts'
import { resolveSettings } from './settings.ts'
import { EXIT, exitCodeFor, type Subcommand } from './subcommand.ts'

function exitCodeOf(result: ResultLine): number {
  if (result.ok) return result.status === 'pending' ? EXIT.pending : EXIT.ok
  const isRefusal =
    result.tx !== undefined || !['invalid_command', 'unknown_op', 'node_stopped'].includes(result.code)
  return isRefusal ? EXIT.failed : exitCodeFor(result.code)
}

/** An op that ran may still leave its job undone. */
export function exitCodeOfReply({ name, result }: Reply): number {
  if (!result.ok || result.status === 'simulated' || !['hosting_check', 'backup'].includes(name))
    return exitCodeOf(result)
  const { safe_to_go_offline: isSafe, complete = true } = result.data as Partial<Data<'backup'>>
  return isSafe && complete ? EXIT.ok : EXIT.pending
}

async function showProgress(node: Reached): Promise<void> {
  const log = progressLog(stderr)
  for await (const notice of node.notices()) if (isProgress(notice)) log(notice)
}

function soleOperand({ operands }: Arguments, example: string): string {
  const [operand, extra] = operands
  if (operand !== undefined && extra === undefined) return operand
  throw usageError(`Give one command, in quotes, and the store with --store: ${programName()} ${example}`)
}

async function runOnce({ flags }: Arguments, read: (manual: Manual) => Request): Promise<number> {
  const outer = callOptionsOf(Object.fromEntries(flags))
  const node = await reach(resolveSettings(flags, process.env))
  try {
    if (stderr.isTerminal) showProgress(node).catch(() => {})
    const { options: inner, ...request } = read(node.manual)
    const options = {
      sim: inner.sim || outer.sim,
      timeoutMs: inner.timeoutMs ?? outer.timeoutMs,
      key: inner.key ?? outer.key
    }
    const reply = await runRequest({ ...request, options }, node)
    const { result, isOwed } = await awaitHosts(node, reply, options.timeoutMs)
    printJson(result, stdout)
    return isOwed ? EXIT.pending : exitCodeOfReply(reply)
  } finally {
    await node.close()
  }
}

const traits = { fields: callFields, usesStore: true, isForPrograms: true }

export const tx: Subcommand = {
  name: 'tx',
  usage: "'<JSON>' | <op> | @file",
  summary: 'Run one op, on the node that has the store open or else on the store itself.',
  ...traits,
  run(args) {
    const typed = soleOperand(args, `tx '{"op":"balance"}' --store store1`)
    const command = commandIn(typed.startsWith('@') ? readTextFile(typed.slice(1)) : typed)
    return runOnce(args, (manual) => ({ command: localised(command, manual), options: {} }))
  }
}

export const exec: Subcommand = {
  name: 'exec',
  usage: "'/<command> …'",
  summary: 'Run one command as the prompt would, and print its result as JSON.',
  ...traits,
  run(args) {
    const typed = soleOperand(args, "exec '/history --limit 5' --store store1")
    return runOnce(args, (manual) => parseCommand(typed, manual, { files: true }))
  }
}
