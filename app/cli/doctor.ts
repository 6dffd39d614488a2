// `surety doctor`: says why a node is not syncing.
import { duration, withDefault } from '../../contract/kernel/fields.ts'
import { definitions, type Line, print, printJson } from '../../features/results/layout.ts'
import { pause } from '../../protocol/index.ts'
import { stdout } from '../../runtime/stdio.ts'
import { diagnose, type Finding } from './diagnosis.ts'
import { type Reached, reach, statusOf } from './reach.ts'
import { flagValues, terminalSettings, valuesOf } from './settings.ts'
import { settingsFor } from './start.ts'
import { EXIT, type Subcommand } from './subcommand.ts'

const fields = {
  timeout: withDefault(duration('How long a node that is opened for the check may take to connect.'), 10)
}

const POLL_MS = 200
const LOOKS = {
  ok: { mark: '✓', tone: undefined },
  warning: { mark: '!', tone: 'warning' },
  problem: { mark: '✗', tone: 'bad' }
} as const

async function examine(node: Reached, timeoutMs: number): Promise<Finding[]> {
  for (const deadlineMs = Date.now() + timeoutMs; ; ) {
    const findings = diagnose(await statusOf(node))
    if (findings.every(({ state }) => state === 'ok') || Date.now() >= deadlineMs) return findings
    await pause(POLL_MS)
  }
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
  summary: 'Explain why a node is not syncing.',
  fields,
  usesStore: true,
  isForPrograms: false,
  async run(args) {
    const { timeout } = flagValues(fields, args.flags)
    const settings = settingsFor(args)
    const node = await reach(settings)
    const running = node.wasRunning
    const checks = await examine(node, running ? 0 : timeout).finally(() => node.close())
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
