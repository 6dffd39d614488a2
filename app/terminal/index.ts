// Attaches the standard streams to a peer: as a prompt, as a script's interpreter, or as a log.

import { manualOf } from '../../features/commands/manual.ts'
import type { Reply, Target } from '../../features/commands/run.ts'
import { print, printJson } from '../../features/results/layout.ts'
import { progressLog } from '../../features/results/progress.ts'
import { showReply } from '../../features/results/reply.ts'
import type { Command, Peer } from '../../peer.ts'
import { isInteractive, stderr, stdout } from '../../runtime/stdio.ts'
import { banner, type Launch, readyLine } from './banner.ts'
import { type EventScope, people, programs, startFeed } from './feed.ts'
import { Prompt } from './prompt.ts'
import { runScript } from './script.ts'

interface TerminalOptions {
  readonly json: boolean
  readonly headless: boolean
  readonly events: EventScope
  readonly directory: string
  readonly launch: Launch
  /** Resolves when the terminal must end, whatever it is doing. */
  readonly stopped: Promise<unknown>
}

export function targetOf(peer: Peer): Target {
  // The peer checks whatever it is given; its types serve programs that know their op.
  return { manual: manualOf(peer.ops), run: (command, options) => peer.tx(command as Command, options) }
}

async function runPrompt(peer: Peer, options: TerminalOptions): Promise<boolean> {
  const prompt = new Prompt(targetOf(peer), options.directory)
  const feed = startFeed(peer, options.events, prompt.audience)
  try {
    prompt.open(await banner(peer, options.launch, stdout.columns))
    await Promise.race([prompt.left, options.stopped])
    return true
  } finally {
    feed.close()
    prompt.close()
  }
}

async function runPlain(
  peer: Peer,
  { json, headless, events, launch, stopped }: TerminalOptions
): Promise<boolean> {
  const audience = json ? programs : people((line) => print([line], stdout), progressLog(stderr))
  const feed = startFeed(peer, events, audience)

  function show(reply: Reply): void {
    if (json) printJson(reply.result, stdout)
    else print(showReply(reply, { columns: stdout.columns, nowMs: Date.now() }), stdout)
  }

  async function runToTheEnd(): Promise<boolean> {
    const hasSucceeded = await runScript(targetOf(peer), show, stopped)
    await feed.caughtUp()
    return hasSucceeded
  }

  try {
    if (json) printJson(readyLine(peer), stdout)
    else print(await banner(peer, launch, stdout.columns), stdout)
    const interrupted = stopped.then(() => true)
    return await (headless ? interrupted : Promise.race([runToTheEnd(), interrupted]))
  } finally {
    feed.close()
  }
}

/** Resolves when the user leaves, the input ends or `stopped` resolves: with false if a script's command failed. */
export function runTerminal(peer: Peer, options: TerminalOptions): Promise<boolean> {
  const hasPrompt = !options.json && !options.headless && isInteractive(stdout)
  return hasPrompt ? runPrompt(peer, options) : runPlain(peer, options)
}
