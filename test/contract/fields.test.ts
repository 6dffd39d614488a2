import c from 'compact-encoding'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { address, amount, duration, flag, size, text } from '../../contract/kernel/fields.ts'
import { parseField, parseFields } from '../../contract/kernel/schema.ts'
import { EXAMPLE_ADDRESS, transfer } from '../../contract/ledger/index.ts'
import { opsByCode } from '../../contract/modules.ts'

const KEY = '8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c'
const fields = {
  amount: amount(''),
  duration: duration(''),
  size: size(''),
  address: address(''),
  flag: flag(''),
  text: text('', { max: 5 })
}

test.each([
  ['amount', ' 500 ', 500],
  ['amount', '500.0', 500],
  ['amount', 2 ** 53 - 1, 2 ** 53 - 1],
  ['duration', 90, 90_000],
  ['duration', '1.5', 1500],
  ['duration', '36H', 129_600_000],
  ['duration', '1h 30m', 5_400_000],
  ['duration', '2 weeks', 1_209_600_000],
  ['size', '50GB', 50e9],
  ['size', '1.5 MiB', 1_572_864],
  ['address', EXAMPLE_ADDRESS.toUpperCase(), EXAMPLE_ADDRESS],
  ['address', KEY.toUpperCase(), EXAMPLE_ADDRESS],
  ['flag', 'Yes', true],
  ['flag', 0, false],
  ['text', ' a\ud800 ', 'a\ufffd']
])('the %s %j is read as %j', (kind, typed, value) => {
  expect(parseField(fields[kind], typed, kind)).toBe(value)
})

test.each([
  ['amount', -5, 'at least 1, not -5'],
  ['amount', 1.5, 'a whole number'],
  ['amount', '1,000', 'plain digits'],
  ['amount', '1.000', 'plain digits'],
  ['amount', '', 'plain digits'],
  ['amount', true, 'plain digits'],
  ['amount', 2 ** 53, 'too large'],
  ['amount', '9007199254740993', 'too large'],
  ['amount', Number.POSITIVE_INFINITY, 'too large'],
  ['duration', -1, 'seconds, or text'],
  ['duration', '3 months', 'seconds, or text'],
  ['duration', '500ms', 'seconds, or text'],
  ['duration', 0, 'at least 1 second'],
  ['size', 'lots', 'such as "50GB"'],
  ['address', `${EXAMPLE_ADDRESS.slice(0, -1)}x`, 'checksum'],
  ['address', KEY.slice(1), 'an address'],
  ['flag', 2, '1 or 0'],
  ['text', '  ', 'must not be empty'],
  ['text', 'sixsix', 'the most is 5']
])('the %s %j is refused', (kind, typed, message) => {
  expect(() => parseField(fields[kind], typed, kind)).toThrow(message)
})

test.each([
  [{ to: KEY, ammount: 1 }, 'Did you mean "amount"?'],
  [{ to: KEY, amount: 1, zzzzzzzz: 1 }, 'It takes to, amount, memo.'],
  [JSON.parse('{"__proto__":1}'), 'has no field "__proto__"'],
  [{ to: KEY }, 'transfer needs "amount"']
])('%j is refused', (input, message) => {
  expect(() => parseFields(transfer.fields, input, 'transfer')).toThrow(message)
})

test.each([...opsByCode.values()])(
  '$name: any JSON in a field is refused clearly, or survives the wire',
  (op) => {
    const replacement = fc.tuple(
      fc.constantFrom(...Object.keys(op.fields), 'extra'),
      fc.jsonValue({ maxDepth: 2 })
    )
    fc.assert(
      fc.property(replacement, ([name, value]) => {
        let args
        try {
          args = parseFields(op.fields, { ...op.example, [name]: value }, op.name)
        } catch (error) {
          return error instanceof SuretyError
        }
        const encoded = c.encode(op.codec, args)
        return encoded.equals(c.encode(op.codec, c.decode(op.codec, encoded)))
      }),
      { seed: 1 }
    )
  }
)
