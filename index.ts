#!/usr/bin/env node
// The program's entry, on Node, Bare and Pear.
import { main } from './features/cli/main.ts'
import { exit, programArguments } from './runtime/launch.ts'
import { stderr, stdout } from './runtime/stdio.ts'

main(programArguments()).then(async (code) => {
  await Promise.all([stdout.drained(), stderr.drained()])
  exit(code)
})
