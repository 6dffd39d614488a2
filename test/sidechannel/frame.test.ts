import fc from 'fast-check'
import crypto from 'hypercore-crypto'
import { expect, test } from 'vitest'
import { decodeCredential, readInvite, readWelcome } from '../../features/sidechannel/credentials.ts'
import { decodeFrame, encodeFrame, isAuthentic, MAX_TTL } from '../../features/sidechannel/frame.ts'
import { canonical, MAX_DEPTH } from '../../features/sidechannel/json.ts'
import { SeenFrames } from '../../features/sidechannel/mesh.ts'
import { channelKey, seal, splitName, unseal } from '../../features/sidechannel/names.ts'
import { hasWork, Miner } from '../../features/sidechannel/work.ts'
import { frameBy } from './support.ts'

const author = crypto.keyPair()
const sample = await frameBy(author, 'lobby', { text: 'hello' }, { difficulty: 4 })
const decode = (value) => decodeFrame(Buffer.from(JSON.stringify(value)))
const anyJson = fc.jsonValue({ maxDepth: 6, stringUnit: 'binary' })

test('any message survives the wire with its signature and proof of work', async () => {
  await fc.assert(
    fc.asyncProperty(anyJson, async (message) => {
      const frame = decodeFrame(encodeFrame(await frameBy(author, 'lobby', message, { difficulty: 3 })))
      expect(isAuthentic(frame) && hasWork(frame, 3)).toBe(true)
      expect(JSON.stringify(frame.message)).toBe(JSON.stringify(message))
    })
  )
})

test('damaged bytes never throw, and never pass as other content', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 })
  fc.assert(
    fc.property(edits, fc.uint8Array(), (changes, noise) => {
      expect(decodeFrame(noise)).toBeUndefined()
      const bytes = encodeFrame(sample)
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte
      const frame = decodeFrame(bytes)
      if (frame && isAuthentic(frame)) expect(frame).toMatchObject({ id: sample.id, message: sample.message })
    }),
    { numRuns: 2000 }
  )
})

test('any value in any member is refused or tamed', () => {
  const names = fc.constantFrom(...Object.keys(sample), 'invite', 'welcome', 'relayedBy', '__proto__')
  fc.assert(
    fc.property(names, anyJson, (name, value) => {
      expect([readInvite(value), readWelcome(value)]).toEqual([undefined, undefined])
      decodeCredential(value)
      const frame = decode({ ...sample, [name]: value })
      if (!frame) return
      hasWork(frame, 4)
      expect([0, 1, 2, MAX_TTL]).toContain(frame.ttl)
      const isSigned = ['id', 'channel', 'from', 'origin', 'message', 'ts', 'sig'].includes(name)
      expect(isAuthentic(frame)).toBe(!isSigned)
    }),
    { numRuns: 2000 }
  )
})

test('depth is bounded', () => {
  const nested = (depth) => {
    const text = JSON.stringify({ ...sample, message: '?' }).replace(
      '"?"',
      '['.repeat(depth) + ']'.repeat(depth)
    )
    return decodeFrame(Buffer.from(text))
  }
  expect(nested(MAX_DEPTH)).toBeDefined()
  expect(nested(MAX_DEPTH + 1)).toBeUndefined()
  expect(nested(100_000)).toBeUndefined()
})

test('canonical JSON sorts keys by UTF-16 unit, at every depth', () => {
  expect(canonical({ b: [{ 9: 1, 10: 2 }], a: undefined })).toBe('{"a":null,"b":[{"10":2,"9":1}]}')
})

test('the latest 20,000 frames are remembered, and at most twice as many', () => {
  const seen = new SeenFrames()
  for (let id = 0; id < 40_000; id++) seen.add({ from: 'a', id })
  expect([0, 20_000, 39_999].map((id) => seen.has({ from: 'a', id }))).toEqual([false, true, true])
  expect(seen.has({ from: 'b', id: 1 })).toBe(false)
})

test('mining lets timers run, and ends on close', async () => {
  const miner = new Miner()
  const hopeless = Array.from({ length: 3 }, () => miner.mine(sample, 33).catch(({ code }) => code))
  await new Promise((resolve) => setTimeout(resolve, 0))
  miner.close()
  expect(new Set(await Promise.all(hopeless))).toEqual(new Set(['closed']))
})

test.each([
  [' lobby ', 'lobby', undefined],
  ['team:a:b', 'team', 'a:b'],
  ['swap::42', 'swap:42', undefined],
  ['swap::42:key', 'swap:42', 'key']
])('%j names %j', (typed, name, rest) => expect(splitName(typed)).toEqual({ name, rest }))

test('a sealed message opens only under its key and its author', () => {
  const key = channelKey('team', 'one')
  const sealed = { ...sample, message: seal(sample, key) }
  expect(unseal(sealed, key)).toEqual(sample.message)
  expect(unseal(sealed, channelKey('team', 'two'))).toBeUndefined()
  expect(unseal({ ...sealed, from: 'another' }, key)).toBeUndefined()
})
