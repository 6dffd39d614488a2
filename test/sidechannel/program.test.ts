import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { BARE, PROGRAM, Program } from '../../harness/program.js'
import { createNetwork, until } from '../support/peers.ts'

test('escape sequences from a peer on Bare reach the prompt as text', async () => {
  const { folder, bootstrap } = await createNetwork()
  const flags = ['--dht-bootstrap', bootstrap.join(), '--sidechannels', 'team:sesame']
  const reader = spawn(process.execPath, [PROGRAM, 'reader', ...flags], { cwd: folder })
  const exited = once(reader, 'close')
  onTestFinished(() => reader.kill() && exited)
  let screen = ''
  reader.stdout.on('data', (text) => {
    screen += text
  })
  const writer = await Program.start(['writer', ...flags], { command: [BARE, PROGRAM], cwd: folder })
  onTestFinished(() => writer.stop())

  const isLinked = ({ channel, neighbours }) => channel === 'team' && neighbours > 0
  await until(async () => (await writer.must({ op: 'sc_stats' })).items.some(isLinked))
  await writer.must({ op: 'sc_send', channel: 'team', message: '\u001b[2J\u009b\rgone\nend' })
  await expect.poll(() => screen).toContain(': \\u001b[2J\\u009b\\u000dgone\\u000aend\n')
  expect(screen).not.toContain('sesame')
})
