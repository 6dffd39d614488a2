import { execFileSync, spawnSync } from 'node:child_process'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { complete } from '../../app/terminal/completion.ts'
import { Draft } from '../../app/terminal/draft.ts'
import { people } from '../../app/terminal/feed.ts'
import { History } from '../../app/terminal/history.ts'
import { KeyDecoder } from '../../app/terminal/keys.ts'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { manualOf } from '../../features/commands/manual.ts'
import { features } from '../../features/index.ts'
import { widthOf } from '../../features/results/layout.ts'
import { ProgressBoard } from '../../features/results/progress.ts'
import { showReply } from '../../features/results/reply.ts'
import { showData } from '../../features/results/values.ts'
import { routerFor } from '../../protocol/node/open.ts'
import { tempFolder } from '../support/peers.ts'
import { NODE, newStore, surety } from './support.ts'

const manual = manualOf(routerFor(features).infos())
const textOf = (lines) => lines.map(({ text }) => text)

test.each([
  ['ab\x1b[D\x1b[Dx', 'x|ab'],
  ['a🦉\x7f', 'a|'],
  ['🦉b\x01\x1b[3~', '|b'],
  ['one two \x17', 'one |'],
  ['one two\x1bb\x0b', 'one |'],
  ['one two\x1b[1;5D\x15', '|two'],
  ['a\x1b[15~b', 'ab|'],
  ['\x1b[200~a\r\n\tb\x03\x1b[201~', 'a\n b|']
])('typing %j leaves %j, wherever the reads end', (typed, expected) => {
  for (const chunks of [[typed], [...typed]]) {
    const [decoder, draft] = [new KeyDecoder(), new Draft()]
    for (const key of chunks.flatMap((chunk) => decoder.decode(chunk))) {
      if (key.name === 'text') draft.insert(key.text)
      else draft.edit(key.name)
    }
    expect(`${draft.before}|${draft.after}`).toBe(expected)
  }
})

test.each([
  ['/bal', 'ance '],
  ['/market_cl', ''],
  ['/help market_sta', 'ke '],
  ['/transfer --am', 'ount '],
  ['/transfer --amount 5 --am', ''],
  ['/market_list --state res', 'olved '],
  [`/tx --command '{"op":"market_sta`, 'ke"'],
  [`/tx --command '{"op":"market_stake","mar`, 'ket_id":'],
  ['/tx --command @npm-sh', 'rinkwrap.json ']
])('Tab after %j types %j', (before, insert) => {
  expect(complete(before, manual).insert).toBe(insert)
})

test('history outlasts the prompt, for its owner only and without secrets', () => {
  const store = tempFolder()
  const history = new History(store)
  const secrets = [
    '/restore --link pear://key#secret --path out',
    `/restore --link ${'y'.repeat(52)}#secret --path out`,
    `/ls 0.7.${'a'.repeat(64)}/photos#secret`,
    `/ls "pear://${'y'.repeat(52)}/my photos#secret"`,
    '/sc_join --channel "our room:word"',
    '/sc_join room:word',
    '/sc_open --channel=lobby --via=room:word',
    '/tx {"op":"sc_send","channel":"room:word","message":"hi"}',
    'surety set_passphrase word',
    '/set_passphrase --passphrase word'
  ]
  const kept = ['/restore --link pear://key --path out', '/sc_send --channel lobby --message "at 10:30"']
  for (const command of [...kept, ...secrets]) history.add(command)

  expect([history.step(-1, 'half typed'), history.step(1, '')]).toEqual([secrets.at(-1), 'half typed'])
  expect(readFileSync(join(store, 'history'), 'utf8')).toBe(`${kept.join('\n')}\n`)
  expect(statSync(join(store, 'history')).mode & 0o777).toBe(0o600)
  expect(new History(store).step(-1, '')).toBe(kept.at(-1))
})

describe('what people see', () => {
  test("a field's name says how it is shown", () => {
    const data = {
      ends_at: 7_200_000,
      period_ms: 60_000,
      max_bytes: 1_536_000,
      fee_bps: 250,
      pool: 12_345,
      gone: null
    }
    expect(textOf(showData(data, { columns: 80, nowMs: 0 }))).toEqual([
      '  ends       in 2 hours',
      '  period     1 minute',
      '  max bytes  1.5 MB',
      '  fee        2.5%',
      '  pool       12,345'
    ])
  })

  test.each([40, 60, 100])('a table fits %i columns', (columns) => {
    const items = [{ id: '1', question: '雨は降りますか🌧'.repeat(20), state: 'open', pool: 1_000_000 }]
    const lines = textOf(showData({ items, cursor: '1' }, { columns, nowMs: 0 }))
    expect(Math.max(...lines.map(widthOf))).toBeLessThan(columns)
    expect(lines.at(-1)).toContain('--cursor 1')
  })

  test('an address in a table is shortened only where it does not fit', () => {
    const data = { items: [{ address: EXAMPLE_ADDRESS, key: 'ab'.repeat(32) }] }
    const rowAt = (columns) => showData(data, { columns, nowMs: 0 })[1].text
    expect(rowAt(90)).toBe(`  ${EXAMPLE_ADDRESS}  abababababab…`)
    expect(rowAt(60)).toBe('  trac132yw8h…ul7h  abababababab…')
  })

  test('pending says how to follow it, and a warning is shown', () => {
    const result = { type: 'result', ok: true, status: 'pending', tx: 'a-1-b', warning: 'Both must stay up.' }
    const text = textOf(showReply({ name: 'add_indexer', result }, { columns: 80, nowMs: 0 })).join('\n')
    expect(text).toMatch(/\/tx_get --tx a-1-b\n! Both must stay up\.$/)
  })

  test('progress has a rate and the time left, until it is finished', () => {
    const board = new ProgressBoard()
    const notice = { type: 'progress', task: 'Restoring', unit: 'bytes', total: 100e6, finished: false }
    board.update({ ...notice, done: 5e6 }, 0)
    board.update({ ...notice, done: 25e6 }, 4000)
    expect(board.lines(4000, 80)).toEqual([
      'Restoring █████░░░░░░░░░░░░░░░ 25% of 100 MB, 5.0 MB/s, 15 seconds left'
    ])
    board.update({ ...notice, done: 100e6, finished: true }, 9000)
    expect(board.lines(9000, 80)).toEqual([])
  })

  test('a flood of events is counted, and hides no message', () => {
    vi.useFakeTimers()
    onTestFinished(() => void vi.useRealTimers())
    const lines = []
    const audience = people((line) => lines.push(line.text), vi.fn())
    for (let fee = 0; fee < 5000; fee++) audience.event({ type: 'fee_changed', fee })
    audience.notice({ type: 'sidechannel_message', text: 'hello' })
    vi.advanceTimersByTime(1000)
    expect(lines.slice(11)).toEqual([
      '· A transaction now costs 11.',
      '» hello',
      '· … and 4,988 more events.'
    ])
  })
})

const hasTmux = spawnSync('tmux', ['-V']).status === 0

test.skipIf(!hasTmux)(
  'in a real terminal (needs tmux): passphrase, events while typing, paste, Ctrl-D',
  async () => {
    const { network, store } = await newStore()
    await (await network.open({ store, passphrase: 'sesame' })).close()
    const socket = join(network.folder, 'tmux')
    const tmux = (...args) =>
      execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...args], { encoding: 'utf8' })
    tmux(
      'new-session',
      '-d',
      '-x',
      '50',
      '-y',
      '40',
      'sh',
      '-c',
      '"$@"; echo "exit $?"; read _',
      'sh',
      ...NODE,
      store
    )
    onTestFinished(() => void tmux('kill-server'))
    const screen = () => expect.poll(() => tmux('capture-pane', '-p').replace(/ +$/gm, '').trimEnd())

    await screen().toBe('Passphrase:')
    tmux('send-keys', 'sesame', 'Enter')
    await screen().toMatch(/^Passphrase:\nSurety is running.*\n>$/s)

    const typed = 'x'.repeat(60)
    tmux('send-keys', 'C-l', '/pri', 'Tab', typed)
    await surety(['exec', '/set_nick owl', '--store', store])
    await screen().toMatch(/^· \S+ is now known as owl\.\n> \/print x{40}\nx{20}$/)

    tmux('set-buffer', `/tx '{\n\t"op": "balance"\n}'`)
    tmux('send-keys', 'C-c', 'C-l', ';', 'paste-buffer', '-p', ';', 'send-keys', 'Enter')
    await screen().toMatch(/^> \/tx '\{\n +"op": "balance"\n +\}'\n +balance +1,000,000,000 credits/)

    tmux('send-keys', 'C-d')
    await screen().toMatch(/exit 0$/)
  }
)
