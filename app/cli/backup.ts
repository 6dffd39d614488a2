// `surety backup`, `backups` and `restore`: one summary, and an exit code that cron can trust.

import fs from 'fs'
import os from 'os'
import path from 'path'
import process from 'process'
import { toHex } from '../../contract/kernel/address.ts'
import { amountSetting } from '../../contract/kernel/denomination.ts'
import { flag, optional } from '../../contract/kernel/fields.ts'
import type { Fields } from '../../contract/kernel/schema.ts'
import { backupFields } from '../../features/backup/fields.ts'
import { localised, typedAmountsIn } from '../../features/commands/command.ts'
import { callFields } from '../../features/commands/manual.ts'
import { programName } from '../../features/commands/program-name.ts'
import { type Reply, runRequest } from '../../features/commands/run.ts'
import type { Data } from '../../features/op-types.ts'
import { restoreFields } from '../../features/publisher/index.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { isProgress } from '../../features/results/progress.ts'
import { showFailure, showReply } from '../../features/results/reply.ts'
import { storeExists } from '../../protocol/index.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { type Arguments, usageError } from './flags.ts'
import { exitCodeOfReply } from './one-shot.ts'
import { ProgressLine } from './progress-line.ts'
import { namesSubnet, type Reached, reach } from './reach.ts'
import { flagValues, resolveSettings, type Settings, terminalSettings, valuesOf } from './settings.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

const SHOWN_NOTICES = ['backup_cost', 'backup_waiting']
const NOT_RUNNING = 'No node runs on this store, and only a running node repeats or renews a backup.'

/** As they were typed: the op reads them. */
function given(fields: Fields, { flags }: Arguments): Record<string, unknown> {
  // Whether an amount is in credits or in TNK is for the subnet to say.
  const inEitherUnit = Object.entries(fields).map(([name, field]) => [
    name,
    field.kind === 'amount' ? optional(amountSetting(field.help)) : field
  ])
  flagValues(Object.fromEntries(inEitherUnit), flags)
  return Object.fromEntries([...flags].filter(([name]) => Object.hasOwn(fields, name)))
}

async function showProgress(node: Reached, progress: ProgressLine): Promise<void> {
  for await (const notice of node.notices()) {
    if (isProgress(notice)) progress.update(notice)
    else if (SHOWN_NOTICES.includes(notice.type)) progress.printAbove({ text: notice.text ?? '' })
  }
}

function withScheduleWarning(reply: Reply, node: Reached): Reply {
  const { name, result } = reply
  if (name !== 'backup' || node.wasRunning || !result.ok || result.status !== 'final') return reply
  const { every_ms, renew } = result.data as Data<'backup'>
  if (every_ms === null && !renew) return reply
  return { name, result: { ...result, warning: [result.warning, NOT_RUNNING].filter(Boolean).join(' ') } }
}

function show(reply: Reply, { given }: Settings): void {
  const { result } = reply
  if (valuesOf(terminalSettings, given).json) printJson(result, stdout)
  else if (!result.ok) print(showFailure(result), stderr)
  else {
    const lines = showReply(reply, { columns: stdout.columns, nowMs: Date.now() })
    // "Done" is for a prompt, and would stand above "Not safe".
    print(result.status === 'final' ? lines.slice(1) : lines, stdout)
  }
}

async function runOp(
  settings: Settings,
  command: Record<string, unknown>,
  { sim = false, mayFound = false } = {}
) {
  const node = await reach(settings, { mayFound })
  const progress = new ProgressLine()
  try {
    if (stderr.isTerminal) showProgress(node, progress).catch(() => {})
    const request = {
      command: localised(command, node.manual),
      options: { sim },
      ...typedAmountsIn(command, node.manual)
    }
    const reply = await runRequest(request, node).finally(() => progress.close())
    show(withScheduleWarning(reply, node), settings)
    const { result } = reply
    const isPartial = result.ok && (result.data as Partial<Data<'restore'>>).complete === false
    return isPartial ? EXIT.pending : exitCodeOfReply(reply)
  } finally {
    await node.close()
  }
}

const traits = { usesStore: true, isForPrograms: false, wasStoreName: true }
const modeFields = {
  sim: { ...callFields.sim, help: 'Show what it would add and cost, and change nothing.' },
  stop: optional(flag('Only stop repeating and renewing it.'))
}

export const backup: Subcommand = {
  name: 'backup',
  usage: '<path>',
  summary: 'Back up a folder, and exit with 0 once all of it is safe with its hosts.',
  fields: { ...backupFields, ...modeFields },
  ...traits,
  run(args) {
    const [typed, extra] = args.operands
    if (typed === undefined || extra !== undefined)
      throw usageError(
        `Give one folder or file, and the store with --store: ${programName()} backup ~/photos`
      )
    const { sim, stop } = flagValues(modeFields, args.flags)
    const command = stop ? { op: 'backup_stop' } : { op: 'backup', ...given(backupFields, args) }
    return runOp(resolveSettings(args.flags, process.env), { ...command, path: typed }, { sim })
  }
}

export const backups: Subcommand = {
  name: 'backups',
  usage: '',
  summary: "List the account's backups. With --recovery-phrase, it does so on a new machine.",
  fields: {},
  ...traits,
  run({ operands, flags }) {
    if (operands.length > 0)
      throw usageError(`Name the store with --store: ${programName()} backups --store store1`)
    return runOp(resolveSettings(flags, process.env), { op: 'backups' })
  }
}

/** A whole link needs no account, so a machine without a store gets one for this command alone. */
async function restoreWithoutStore({ given }: Settings, command: Record<string, unknown>): Promise<number> {
  const directory = path.join(os.tmpdir(), `surety-${toHex(randomBytes(16))}`)
  try {
    return await runOp({ directory, given: { ...given, store: directory } }, command, { mayFound: true })
  } finally {
    fs.rmSync(directory, { recursive: true, force: true })
  }
}

export const restore: Subcommand = {
  name: 'restore',
  usage: '<link> <path>',
  summary: "Write a link's files into a folder, and exit with 0 once all of them are there.",
  fields: restoreFields,
  ...traits,
  run(args) {
    const [link, target, extra] = args.operands
    if (target === undefined || extra !== undefined)
      throw usageError(`Give a link, in quotes, and a folder: ${programName()} restore 'pear://…' ~/photos`)
    const command = { op: 'restore', link, path: target, ...given(restoreFields, args) }
    const settings = resolveSettings(args.flags, process.env)
    const hasStore = storeExists(settings.directory) || namesSubnet(settings)
    return hasStore ? runOp(settings, command) : restoreWithoutStore(settings, command)
  }
}
