import { expect, test } from 'vitest'
import { toHex } from '../../contract/kernel/address.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import { EXAMPLE_LINK, formatLink, link } from '../../features/drives/link.ts'

const HEX = '8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c'
const Z32 = EXAMPLE_LINK.slice('pear://'.length)
const SECRET = `${'k3'.repeat(25)}ky`
const parse = (typed) => parseField(link(''), typed, 'link')

test.each([
  [HEX, EXAMPLE_LINK],
  [` ${HEX.toUpperCase()}\n`, EXAMPLE_LINK],
  [Z32, EXAMPLE_LINK],
  [`pear://${HEX}/`, EXAMPLE_LINK],
  [`PEAR://${Z32.toUpperCase()}#`, EXAMPLE_LINK],
  [`pear://2.17.${HEX}`, `pear://2.17.${Z32}`],
  [`pear://0.5.${Z32}//a b/./é%23/#${SECRET}`, `pear://0.5.${Z32}/a%20b/%C3%A9%23#${SECRET}`]
])('%j is %s', (typed, printed) => {
  expect(toHex(parse(typed).key)).toBe(HEX)
  expect(formatLink(parse(typed))).toBe(printed)
  expect(parse(printed)).toEqual(parse(typed))
})

test.each([
  [`pear://${Z32.slice(1)}#${SECRET}`, /key of 52 .* has 51/],
  [`pear://l${Z32.slice(1)}#${SECRET}`, /mistyped/],
  [`pear://${Z32}%23${SECRET}`, /key of 52/],
  [`https://${Z32}#${SECRET}`, /must be pear:/],
  [`pear://7.${Z32}#${SECRET}`, /<fork>.<length>/],
  [`pear://${Z32}#${SECRET.slice(0, 40)}`, /secret of 52 .* has 40/],
  [`pear://${Z32}/../x#${SECRET}`, /\.\. in its path/],
  [`pear://${Z32}/100%#${SECRET}`, /stray %/],
  [[SECRET], /as text/]
])('%j is refused without repeating its secret', (typed, why) => {
  expect(() => parse(typed)).toThrow(why)
  expect(() => parse(typed)).not.toThrow(SECRET.slice(0, 8))
})
