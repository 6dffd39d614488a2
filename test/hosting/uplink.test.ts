import createTestnet from 'hyperdht/testnet.js'
import { expect, onTestFinished, test, vi } from 'vitest'
import { acceptMeasurements, measureUplink, UploadLimit } from '../../features/hoster/uplink.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import { blocksOf, hostingNetwork, noticeOf, noticesOf, readAsStranger, statusOf } from './support.ts'

async function connectTo(onConnection) {
  const testnet = await createTestnet(3)
  onTestFinished(() => testnet.destroy())
  const server = testnet
    .createNode()
    .createServer((connection) => onConnection(connection.on('error', () => {})))
  await server.listen()
  const connection = testnet.createNode().connect(server.publicKey)
  await connection.on('error', () => {}).opened
  return connection
}

test('an uplink is measured against a peer that takes part, as often as is needed', async () => {
  const connection = await connectTo(acceptMeasurements)
  expect(await measureUplink(connection)).toBeGreaterThan(0)
  expect(await measureUplink(connection)).toBeGreaterThan(0)
})

test('a peer of an older release is sent no filler, and stays connected', async () => {
  const connection = await connectTo((far) => Protomux.from(far))
  expect(await measureUplink(connection)).toBeUndefined()
  expect(connection.rawStream.bytesTransmitted).toBeLessThan(10_000)
  expect(connection.destroyed).toBe(false)
})

test('several readers together get no more than the limit, in equal shares', async () => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const limit = new UploadLimit(100_000)
  const sent = [0, 0, 0]
  const read = async (reader) => {
    for (;;) {
      await limit.turn()
      limit.charge(10_000)
      sent[reader]++
    }
  }
  for (const reader of sent.keys()) read(reader)
  await vi.advanceTimersByTimeAsync(30_000)
  for (const blocks of sent) expect(Math.abs(blocks - 100)).toBeLessThanOrEqual(2)
})

test('a capped host serves, and passes over large blocks that hide among tiny ones', async () => {
  const { network, author, host, deal } = await hostingNetwork()
  const capped = await host({ hostUplink: '1MB', hostUploadLimit: '100kB' })
  const notices = noticesOf(capped)
  const modest = await author.write(blocksOf(20))
  await (await deal(modest, { period: '1h' })).safe()

  const disguised = await author.write([...blocksOf(500, 1), ...blocksOf(2, 400_000)], 'disguised')
  await deal(disguised, { period: 10 })
  expect(await noticeOf(notices, 'host_setback')).toMatchObject({ code: 'samples_too_large' })
  const status = { slots: 1, uplink_bytes: 1_000_000, upload_limit_bytes: 100_000, unpaid: [] }
  await expect.poll(() => statusOf(capped)).toMatchObject(status)
  await author.leave()
  expect(await readAsStranger(network, modest.key, 20)).toEqual(blocksOf(20))
})
