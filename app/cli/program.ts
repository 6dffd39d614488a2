// The program from its arguments to its exit. scripts/bundle-program.js makes one script of this and all that it imports.

import { print } from '../../features/results/layout.ts'
import { exit, programArguments, stopRequested } from '../../runtime/launch.ts'
import { stderr, stdout } from '../../runtime/stdio.ts'
import { answerTo } from './about.ts'

const LAST_OUTPUT_MS = 2000

async function run(words: readonly string[]): Promise<number> {
  const answer = answerTo(words, stdout.columns)
  // Loaded only now, so that --help and --version do not wait for it.
  if (!answer) return (await import('./main.ts')).main(words)
  print(answer, stdout)
  return 0
}

run(programArguments()).then(async (code) => {
  // A slow reader gets every line, but one that has stalled must not hold up a program that was told to stop.
  const givenUp = stopRequested().then(() => new Promise((resolve) => setTimeout(resolve, LAST_OUTPUT_MS)))
  await Promise.race([Promise.all([stdout.drained(), stderr.drained()]), givenUp])
  exit(code)
})
