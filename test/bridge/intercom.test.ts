// What programs that were written for Intercom's bridge count on.
import { once } from 'node:events'
import { expect, test } from 'vitest'
import { createNetwork, until } from '../support/peers.ts'
import { BRIDGE, signIn } from './support.ts'

const UNLIMITED = { sidechannelPow: false, sidechannelRateBytes: 0 }

async function twoClients(one, other = one) {
  const net = await createNetwork()
  const peers = [await net.open({ ...BRIDGE, ...one }), await net.open({ ...BRIDGE, ...other })]
  return [...(await Promise.all(peers.map(signIn))), peers]
}

const linked = (peer, name) =>
  until(async () =>
    (await peer.query({ op: 'sc_stats' })).items.some((each) => each.channel === name && each.neighbours)
  )
const heardBy = (client) => client.ofType('sidechannel_message').map(({ message }) => message)

test('a flood is slowed and not refused, and arrives whole though its sender leaves and hangs up', async () => {
  const [sender, receiver, [peer]] = await twoClients({ ...UNLIMITED, sidechannels: 'lobby' })
  await linked(peer, 'lobby')
  const numbers = Array.from({ length: 1500 }, (_, at) => at)
  const post = (request) => sender.socket.send(JSON.stringify(request))

  for (let asked = 0; asked < 600; asked++) post({ type: 'query', command: { op: 'balance' } })
  await expect.poll(() => sender.ofType('result').filter(({ ok }) => ok)).toHaveLength(600)

  for (const message of numbers) post({ type: 'send', channel: 'lobby', message })
  post({ type: 'leave', channel: 'lobby' })
  sender.socket.close()
  await once(sender.socket, 'close')
  await until(() => heardBy(receiver).length === numbers.length)
  expect([heardBy(receiver), sender.ofType('error')]).toEqual([numbers, []])
})

test('leave drops the subscription, and cli labels the base64 of an invite and a welcome', async () => {
  const peer = await (await createNetwork()).open({ ...BRIDGE, scBridgeCli: true, sidechannels: 'a' })
  const client = await signIn(peer)
  await client.ask('subscribe', { channels: ['a', 'b', 'c'] })
  await client.ask('leave', { channel: 'a' })
  await client.ask('leave', { channel: 'c' })
  expect((await client.ask('subscribe')).channels).toEqual(['b'])

  const commands = { welcome: '--text Hello', invite: `--pubkey ${peer.publicKey} --ttl 3600` }
  for (const [kind, flags] of Object.entries(commands)) {
    const { output, result } = await client.ask('cli', { command: `/sc_${kind} --channel vip ${flags}` })
    const [, base64] = output.join('\n').match(new RegExp(`^${kind}_b64: (\\S+)$`, 'm'))
    expect(JSON.parse(Buffer.from(base64, 'base64'))).toEqual(result.data[kind])
  }
})

test('a colon begins a secret, with a warning, unless names are literal', async () => {
  const owner = '11'.repeat(32)
  const [usual, literal, [peer]] = await twoClients(UNLIMITED, {
    ...UNLIMITED,
    sidechannelLiteralNames: true,
    sidechannels: 'news:en',
    sidechannelOwner: `news:en:${owner}`,
    sidechannelInvitePrefixes: 'vip:',
    scBridgeCli: true,
    scBridgeFilter: 'rain',
    scBridgeFilterChannel: 'swap:t1'
  })
  for (const type of ['join', 'leave']) {
    const reply = await usual.ask(type, { channel: 'team:sesame' })
    expect(reply).toMatchObject({ channel: 'team', warning: expect.stringContaining('literal-names') })
    expect(reply.warning).not.toContain('sesame')
  }

  const joined = { type: 'joined', channel: 'swap:t1', id: expect.any(Number) }
  expect(await usual.ask('join', { channel: 'swap::t1' })).toEqual(joined)
  expect(await literal.ask('join', { channel: 'swap:t1' })).toEqual(joined)
  expect((await literal.ask('subscribe', { channel: 'swap:t1' })).channels).toEqual(['swap:t1'])
  await linked(peer, 'swap:t1')
  for (const message of ['sun', 'rain']) await usual.ask('send', { channel: 'swap::t1', message })
  await expect.poll(() => heardBy(literal)).toEqual(['rain'])

  const command = '/sc_join --channel vip:1'
  expect(await literal.ask('cli', { command })).toMatchObject({
    command,
    result: { data: { channel: 'vip:1', invite_only: true, encrypted: false } }
  })
  const { data } = await literal.ask('query', { command: { op: 'sc_stats' } })
  expect(data.items.find(({ channel }) => channel === 'news:en').awaits_welcome).toBe(true)
})
