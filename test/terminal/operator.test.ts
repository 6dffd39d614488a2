import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { diagnose } from '../../app/cli/diagnosis.ts'
import { openPeer } from '../../peer.ts'
import { createNetwork, tempFolder, until } from '../support/peers.ts'
import { freeUdpPort, newStore, startProgram, surety } from './support.ts'

const problemsOf = (checks) => checks.filter(({ state }) => state === 'problem').map(({ check }) => check)

async function open(options) {
  const peer = await openPeer({ logLevel: 'off', ...options })
  onTestFinished(() => peer.close())
  return peer
}

test('nodes meet on the DHT of `surety dht`, where doctor tells a sound node from one with a wrong key', async () => {
  const folder = tempFolder()
  const port = String(await freeUdpPort())
  const dht = await startProgram(['dht', '--port', port])
  const dhtBootstrap = dht.dht_bootstrap
  const founder = await open({ store: join(folder, 'a'), dhtBootstrap })
  const joiner = await open({ store: join(folder, 'b'), dhtBootstrap, subnetBootstrap: founder.subnet })
  const lost = await open({ store: join(folder, 'c'), dhtBootstrap, subnetBootstrap: joiner.writerKey })
  await lost.close()
  await until(async () => (await joiner.query({ op: 'stats' })).synced)

  const [sound, wrongKey, second] = await Promise.all([
    surety(['doctor', join(folder, 'b'), '--json']),
    surety(['doctor', join(folder, 'c'), '--timeout', '1']),
    surety(['dht', '--port', port])
  ])
  expect([sound.code, sound.lines]).toMatchObject([0, [{ data: { healthy: true, running: true } }]])
  expect(wrongKey).toMatchObject({ code: 1, stdout: expect.stringMatching(/✗ subnet .*The key is wrong/) })
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('Is the port free') })
  expect(await dht.stop()).toBe(0)
})

test('doctor names a DHT that does not answer as the first problem', async () => {
  const dhtBootstrap = `127.0.0.1:${await freeUdpPort()}`
  const peer = await open({ store: join(tempFolder(), 'a'), dhtBootstrap, subnetBootstrap: '11'.repeat(32) })
  expect(problemsOf(diagnose(await peer.query({ op: 'stats' })))[0]).toBe('network')
})

test('doctor names a clock that is off, and its direction', async () => {
  const status = await (await (await createNetwork()).open()).query({ op: 'stats' })
  const findings = diagnose({ ...status, clock_offset_ms: -7_200_000 })
  expect(findings.find(({ check }) => check === 'clock')).toMatchObject({
    state: 'problem',
    message: expect.stringContaining('2 hours behind')
  })
})

test('/healthz, /metrics and doctor all show the loss of the majority', async () => {
  const { network } = await newStore()
  const [first, second] = await network.indexers(2, { metricsPort: 0 })
  const get = (path) => fetch(new URL(path, first.endpoints.metrics))
  const metric = async (name) => {
    const text = await (await get('/metrics')).text()
    return Number(new RegExp(`^surety_${name} (.*)$`, 'm').exec(text)?.[1])
  }

  await expect.poll(() => metric('indexers_online')).toBe(2)
  await expect.poll(async () => (await get('/healthz')).status).toBe(200)
  expect(await metric('disk_free_bytes')).toBeGreaterThan(0)
  expect(await metric('challenges_passed_total')).toBe(0)
  expect((await get('/other')).status).toBe(404)

  await second.close()
  await first.tx({ op: 'set_nick', nick: 'alone' }, { timeoutMs: 0 })
  await expect.poll(async () => (await get('/healthz')).status).toBe(503)
  expect([await metric('indexers_online'), await metric('outbox_transactions')]).toEqual([1, 1])
  expect(problemsOf(diagnose(await first.query({ op: 'stats' })))).toContain('indexers')
})
