#!/usr/bin/env node
// The program's entry, on Node, Bare and Pear.
import { main } from './features/cli/main.ts'
import { within } from './protocol/index.ts'
import { exit, programArguments, stopRequested } from './runtime/launch.ts'
import { stderr, stdout } from './runtime/stdio.ts'

const LAST_OUTPUT_MS = 2000

main(programArguments()).then(async (code) => {
  // A slow reader gets every line, but one that has stalled must not hold up a program that was told to stop.
  const drained = Promise.all([stdout.drained(), stderr.drained()])
  await Promise.race([drained, stopRequested().then(() => within(LAST_OUTPUT_MS, drained))])
  exit(code)
})
