// `surety doctor`: says why a node is not syncing, cannot be reached, or is not being paid.
import { duration, withDefault } from '../../contract/kernel/fields.ts'
import { definitions, type Line, print, printJson } from '../../features/results/layout.ts'
import type { Data, QueryName } from '../../peer.ts'
import { pause, type Status } from '../../protocol/index.ts'
import { stdout } from '../../runtime/stdio.ts'
import { diagnose, type Finding } from './diagnosis.ts'
import { hasCode } from './open.ts'
import { diagnosePeering } from './peering-diagnosis.ts'
import { type Reached, reach, statusOf } from './reach.ts'
import { flagValues, terminalSettings, valuesOf } from './settings.ts'
import { settingsFor } from './start.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

const fields = {
  timeout: withDefault(
    duration(
      'How long to wait for a connection, if no node is running. Between machines, the default is 40 s.'
    ),
    10
  )
}

const POLL_MS = 200
const REMOTE_TIMEOUT_MS = 40_000
const LOOKS = {
  ok: { mark: '✓', tone: undefined },
  warning: { mark: '!', tone: 'warning' },
  problem: { mark: '✗', tone: 'bad' }
} as const

type Timeouts = Readonly<Record<'loopback' | 'remote', number>>

async function settledStatus(node: Reached, timeoutMs: Timeouts): Promise<Status> {
  for (const startMs = Date.now(); ; await pause(POLL_MS)) {
    const status = await statusOf(node)
    const isLoopback = /^(local|127\.)/.test(status.network)
    const isTimeUp = Date.now() - startMs >= timeoutMs[isLoopback ? 'loopback' : 'remote']
    if (isTimeUp || diagnose(status).every(({ state }) => state === 'ok')) return status
  }
}

/** Undefined if the node has no state to answer from, or runs a release that lacks the op. */
async function ask<Name extends QueryName>(node: Reached, op: Name): Promise<Data<Name> | undefined> {
  try {
    return (await node.run({ op })).data as Data<Name>
  } catch (error) {
    if (hasCode(error, 'unknown_op', 'not_synced')) return undefined
    throw error
  }
}

async function examine(node: Reached, timeoutMs: Timeouts): Promise<Finding[]> {
  const status = await settledStatus(node, timeoutMs)
  const hasState = status.rules !== null
  const [network, host, record, account, upgrade] = await Promise.all([
    ask(node, 'network_check'),
    hasState ? ask(node, 'host_status') : undefined,
    hasState ? ask(node, 'host_get') : undefined,
    hasState ? ask(node, 'balance') : undefined,
    hasState ? ask(node, 'upgrade_status') : undefined
  ])
  const facts = { status, isRunning: node.wasRunning, network, host, record, account, upgrade }
  return [...diagnose(status), ...diagnosePeering(facts)]
}

function show({ check, state, message }: Finding): Line[] {
  const { mark, tone } = LOOKS[state]
  return definitions([[`${mark} ${check.padEnd(8)}`, message]], stdout.columns).map(({ text }) => ({
    text,
    tone
  }))
}

export const doctor: Subcommand = {
  name: 'doctor',
  usage: '[store]',
  summary: 'Explain why a node is not syncing, not reached or not paid.',
  fields,
  usesStore: true,
  isForPrograms: false,
  async run(args) {
    const { timeout } = flagValues(fields, args.flags)
    const settings = settingsFor(args)
    const node = await reach(settings)
    const running = node.wasRunning
    const timeoutMs = running
      ? { loopback: 0, remote: 0 }
      : { loopback: timeout, remote: args.flags.has('timeout') ? timeout : REMOTE_TIMEOUT_MS }
    const checks = await examine(node, timeoutMs).finally(() => node.close())
    const healthy = checks.every(({ state }) => state !== 'problem')

    if (valuesOf(terminalSettings, settings.given).json) {
      printJson({ type: 'result', ok: true, status: 'read', data: { healthy, running, checks } }, stdout)
    } else {
      const text = running
        ? `A node is running on ${settings.directory}.`
        : `No node is running on ${settings.directory}, so it was opened for this check.`
      print([{ text }, ...checks.flatMap(show)], stdout)
    }
    return healthy ? EXIT.ok : EXIT.failed
  }
}
