import { writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { CommandGatherer } from '../../app/terminal/gather.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { parseFields } from '../../contract/kernel/schema.ts'
import { parseCommand } from '../../features/commands/command.ts'
import { MAX_COMMAND_BYTES, MAX_FILE_BYTES } from '../../features/commands/limits.ts'
import { manualOf } from '../../features/commands/manual.ts'
import { quote } from '../../features/commands/syntax.ts'
import { features } from '../../features/index.ts'
import { exampleOf, explainField } from '../../features/results/help.ts'
import { routerFor } from '../../protocol/node/open.ts'
import { linesOf } from '../../runtime/lines.ts'
import { tempFolder } from '../support/peers.ts'

const ops = routerFor(features).infos()
const manual = manualOf(ops)
const parse = (text, files = true) => parseCommand(text, manual, { files })

function gather(text) {
  const gatherer = new CommandGatherer()
  return [...text.split('\n').flatMap((line) => gatherer.add(line)), ...gatherer.end()]
}

describe('commands as people type and paste them', () => {
  const nick = (value) => ({ op: 'set_nick', nick: value })
  test.each([
    ['/balance', { op: 'balance' }],
    ['  Balance  ', { op: 'balance' }],
    ['/tx --command balance', { op: 'balance' }],
    ['/tx --command "balance"', { op: 'balance' }],
    ['{"op": "balance"}', { op: 'balance' }],
    ['/market-get --market-id=7', { op: 'market_get', market_id: '7' }],
    ['/market_get 7', { op: 'market_get', market_id: '7' }],
    ['/set_auto_add_writers --enabled', { op: 'set_auto_add_writers', enabled: true }],
    ['/transfer --amount -5', { op: 'transfer', amount: '-5' }],
    ['/set_nick --nick "night owl"', nick('night owl')],
    ['/set_nick --nick="night owl"', nick('night owl')],
    ['/set_nick —nick “night owl”', nick('night owl')],
    ['/set_nick\u00a0--nick\u00a0owl', nick('owl')],
    ['/set_nick \\\n  --nick owl', nick('owl')],
    ["/set_nick --nick o'clock", nick("o'clock")],
    ["/set_nick --nick 'it's late'", nick("it's late")],
    ["/set_nick --nick 'it'\\''s'", nick("it's")],
    ['/set_nick --nick "say \\"hi\\""', nick('say "hi"')],
    ['/set_nick --nick "--sim"', nick('--sim')],
    ['/set_nick --nick "@owl"', nick('@owl')],
    ['/set_nick --nick \'{"a":1}\'', nick('{"a":1}')],
    [`/tx --command '{"op":"set_nick","nick":"the owls' hour"}'`, nick("the owls' hour")],
    ['/tx --command "{\\"op\\":\\"set_nick\\",\\"nick\\":\\"a b\\"}"', nick('a b')],
    ['/tx --command { "op": "set_nick", "nick": "a } b" }', nick('a } b')],
    [`/tx --command '{\r\n\t"op": "set_nick",\r\n\t"nick": "owl"\r\n}'`, nick('owl')],
    ['/tx --command ‘{“op”:\u00a0“set_nick”, “nick”: “it’s “so” late”}’', nick('it’s “so” late')],
    [`/tx --command '{"op":"set_nick","nick":"“a”, b"}'`, nick('“a”, b')],
    [`/tx --command '{"op":"set_nick","nick":"night\n  owl"}'`, nick('night owl')],
    [`/market_create --outcomes '["a, b", "c"]'`, { op: 'market_create', outcomes: ['a, b', 'c'] }]
  ])('%j', (text, command) => {
    expect(gather(text).map((each) => parse(each).command)).toEqual([command])
  })

  test("the call's own flags are kept apart from the op's fields", () => {
    expect(parse('/add_writer --key k --sim --timeout 1.5 --idempotency-key once')).toEqual({
      command: { op: 'add_writer', key: 'k' },
      options: { sim: true, timeoutMs: 1500, key: 'once' }
    })
  })

  test('/help gives a default duration with its unit', () => {
    const period = manual.get('hosting_create').fields.find(({ name }) => name === 'period')
    expect(explainField(period)).toMatch(/Default: 1 hour\.$/)
  })

  test("every op's example in /help can be pasted, and means what its definition says", () => {
    for (const { name, fields, example, isInternal, isPrivate } of ops.values()) {
      if (isInternal) continue
      const { op, ...typed } = parse(exampleOf(manual.get(name))).command
      const expected = isPrivate && typed.path ? { ...example, path: typed.path } : example
      expect([op, parseFields(fields, typed, name)]).toEqual([name, parseFields(fields, expected, name)])
    }
  })

  test('a path is made absolute, with ~ for the home folder', () => {
    expect(parse('/publish --path ~/notes').command.path).toBe(join(homedir(), 'notes'))
    expect(parse('/tx {"op":"publish","path":"notes"}').command.path).toBe(join(process.cwd(), 'notes'))
  })
})

describe('what is no command', () => {
  test.each([
    ['/balnce', 'Did you mean /balance?'],
    ['/deploy_subnet', 'no settlement bus'],
    ['/post --message hi', '/sc_send'],
    ['/transfer --amout 5', 'Did you mean --amount?'],
    ['/transfer --amount 5 --amount 50', '--amount is given twice'],
    ['/transfer --amount --to x', '--amount needs a value'],
    ['/transfer --amount 5 --sim=', '--sim needs a value'],
    ['/transfer --sim maybe', '--sim must be 1 or 0'],
    ['/set_nick --nick night owl', 'Put a value that has spaces in quotes'],
    ['/set_nick --nick "night', 'A quote is never closed'],
    ['/set_nick --nick @nobody', 'put it in quotes'],
    ['/tx', '/tx needs --command'],
    ['/tx --command [1]', 'must be a JSON object'],
    [`/tx --command '{"op":"balance"'`, 'not valid JSON'],
    [`/tx --command '{"op":"balance}'`, 'not valid JSON'],
    [`/tx --command '{"a":${'['.repeat(5000)}${']'.repeat(5000)}}'`, 'more than 32 levels deep'],
    [`/print ${'x'.repeat(MAX_COMMAND_BYTES)}`, 'longer than 1.0 MB']
  ])('%#', (text, message) => {
    expect(() => parse(text)).toThrow(message)
  })

  test('an unclosed command does not swallow the next', () => {
    expect(gather(`/tx --command '{\n"op": 1\n/balance\n\n# note\n/print "a\nstats`)).toEqual([
      `/tx --command '{\n"op": 1`,
      '/balance',
      '/print "a',
      'stats'
    ])
  })

  test('lines are cut at any byte, and one that is too long is dropped alone', async () => {
    const chunks = [...Buffer.from('né\r\n0123456789\n\nend')].map((byte) => Buffer.of(byte))
    const lines = []
    for await (const line of linesOf(chunks, 8)) lines.push(line)
    expect(lines).toEqual(['né', undefined, '', 'end'])
  })
})

describe('@file', () => {
  const json = '{"op":"set_nick","nick":"Zoë"}\r\n'
  function saved(content) {
    const file = join(tempFolder(), 'my tx.json')
    writeFileSync(file, content)
    return file
  }

  test.each([
    ['UTF-8', Buffer.from(json)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${json}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${json}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${json}`, 'utf16le').swap16()]
  ])('reads %s', (_, content) => {
    const file = saved(content)
    for (const word of [`@"${file}"`, `'@${file}'`]) {
      expect(parse(`/tx --command ${word}`).command).toEqual({ op: 'set_nick', nick: 'Zoë' })
    }
  })

  test('refuses a code page, a huge file, and any file for somebody other than the operator', () => {
    expect(() => parse(`/tx @"${saved(Buffer.from(json, 'latin1'))}"`)).toThrow('not text in UTF-8')
    expect(() => parse(`/tx @"${saved(Buffer.alloc(MAX_FILE_BYTES + 1, 32))}"`)).toThrow('larger than')
    expect(() => parse(`/tx @"${saved(json)}"`, false)).toThrow('for the operator')
  })
})

describe('fuzzing', () => {
  const anyText = fc.string({ unit: 'binary' })
  const marks = [
    ...`'"‘’“”{}[]\\:,=@ \n`,
    '--',
    "'\\''",
    '/tx',
    '/set_nick',
    '--command',
    '--nick',
    '--sim',
    '"op"'
  ]
  const soup = fc.array(fc.oneof(fc.constantFrom(...marks), fc.constantFrom(...marks), anyText), {
    maxLength: 30
  })
  const head = fc.constantFrom('', '/tx --command ', '/set_nick --nick ', '/market_create --source ')

  test('any text is a command or a SuretyError', () => {
    const property = fc.property(head, soup, (start, parts) => {
      for (const text of gather(start + parts.join(''))) {
        try {
          parse(text, false)
        } catch (error) {
          expect(error).toBeInstanceOf(SuretyError)
        }
      }
    })
    fc.assert(property, { numRuns: 5000 })
  })

  test('any JSON comes through unchanged, on one line or many', () => {
    const value = fc.oneof(
      fc.jsonValue({ maxDepth: 5, stringUnit: 'binary' }),
      soup.map((parts) => parts.join(''))
    )
    const property = fc.property(value, fc.constantFrom(0, 2), (field, indent) => {
      const json = JSON.stringify({ op: 'x', field }, null, indent)
      for (const word of [json, quote(json)]) {
        expect(gather(`/tx --command ${word}`).map((text) => parse(text).command)).toEqual([JSON.parse(json)])
      }
    })
    fc.assert(property, { numRuns: 2000 })
  })

  test('any text in double quotes, with \\ and " escaped, comes through unchanged', () => {
    const property = fc.property(soup, (parts) => {
      const nick = parts.join('')
      expect(parse(`/set_nick --nick "${nick.replace(/["\\]/g, '\\$&')}"`).command).toEqual({
        op: 'set_nick',
        nick
      })
    })
    fc.assert(property, { numRuns: 2000 })
  })
})
