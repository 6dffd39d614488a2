// Runs one command against a node: the same path for the prompt, a pipe and a one-shot.
import { withTnk } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import {
  type CallOptions,
  failureLine,
  type Outcome,
  type ResultLine,
  resultLine
} from '../../protocol/index.ts'
import { entryNamed, parseCommand, type Request, type Rights } from './command.ts'
import type { Entry, Manual } from './manual.ts'

export interface Target {
  readonly manual: Manual
  run(command: unknown, options?: CallOptions): Promise<Outcome>
}

export interface Reply {
  /** The op that ran; empty if the command was not understood. */
  readonly name: string
  readonly result: ResultLine
  /** What `/help` found. */
  readonly help?: Help
}

export type Help = Entry | { readonly group: string | null; readonly items: readonly Entry[] }

function helpOn(topic: unknown, manual: Manual): Help {
  const items = [...manual.values()].filter((entry) => !entry.internal)
  if (topic === undefined) return { group: null, items }
  const name = String(topic).toLowerCase()
  const inGroup = items.filter((entry) => entry.group === name)
  return inGroup.length > 0 && !manual.has(name) ? { group: name, items: inGroup } : entryNamed(name, manual)
}

function read(data: object): ResultLine {
  return { type: 'result', ok: true, status: 'read', data }
}

async function withUnits({ command, typedAmounts }: Request, target: Target): Promise<Request['command']> {
  if (!typedAmounts || !(await target.run({ op: 'subnet_get' })).backed) return command
  return {
    ...command,
    ...Object.fromEntries(typedAmounts.map((name) => [name, withTnk(String(command[name]))]))
  }
}

export async function runRequest(request: Request, target: Target): Promise<Reply> {
  const { command, options } = request
  const name = typeof command.op === 'string' ? command.op : ''
  if (name === 'exit') return { name, result: read({}) }
  if (name === 'print') {
    if (command.text === undefined) throw new SuretyError('invalid_command', '/print needs --text.')
    return { name, result: read({ text: command.text }) }
  }
  if (name === 'help') {
    const help = helpOn(command.topic, target.manual)
    return { name, result: read(help), help }
  }
  return { name, result: await resultLine(async () => target.run(await withUnits(request, target), options)) }
}

/** Never rejects. */
export async function runLine(
  text: string,
  target: Target,
  rights: Rights = { files: true }
): Promise<Reply> {
  try {
    return await runRequest(parseCommand(text, target.manual, rights), target)
  } catch (error) {
    return { name: '', result: failureLine(error) }
  }
}
