import { once } from 'node:events'
import { expect, test } from 'vitest'
import { compileFilter } from '../../features/bridge/filter.ts'
import { createNetwork, final, until } from '../support/peers.ts'
import { BRIDGE, connect, signIn, TOKEN } from './support.ts'

test('a stock ws client runs a market from creation to claim', async () => {
  const net = await createNetwork()
  const admin = await net.open(BRIDGE)
  const [oracle, trader] = [
    await signIn(admin),
    await signIn(await net.join(admin, { credits: 500, ...BRIDGE }))
  ]
  await trader.ask('events', { from: 1 })
  await trader.ask('join', { channel: 'tracoracle-activity' })

  const created = await oracle.tx({
    op: 'market_create',
    question: 'Rain?',
    closes_in: '1h',
    resolve_by: '2h'
  })
  const { market_id } = created.data
  await until(() => trader.ofType('sidechannel_message').length > 0)
  const steps = [
    [trader, { op: 'market_stake', side: 'yes', amount: 100 }],
    [oracle, { op: 'market_stake', side: 'no', amount: 300 }],
    [oracle, { op: 'market_close' }],
    [oracle, { op: 'market_resolve', outcome: 'yes' }]
  ]
  for (const [client, command] of steps) {
    expect(await client.tx({ ...command, market_id })).toMatchObject({ ok: true, status: 'final' })
  }
  await until(() => trader.ofType('event').some(({ event }) => event.type === 'market_resolved'))
  expect((await trader.tx({ op: 'market_claim', market_id })).data.payout).toBe(400)
  expect((await trader.ask('query', { command: { op: 'balance' } })).data.balance).toBe(800)

  const story = ['market_created', 'stake_placed', 'stake_placed', 'staking_closed', 'market_resolved']
  await expect
    .poll(() => trader.ofType('sidechannel_message').map(({ message }) => message.type))
    .toEqual([...story, 'winnings_claimed'])
})

test('nothing works without the token, and no page from elsewhere gets in', async () => {
  const net = await createNetwork()
  await expect(net.open({ scBridge: true })).rejects.toThrow('--sc-bridge-token')
  const peer = await net.open(BRIDGE)
  const port = new URL(peer.endpoints.bridge).port
  await expect(net.open({ ...BRIDGE, scBridgePort: port })).rejects.toMatchObject({ code: 'cannot_listen' })
  await expect(connect(peer, { origin: 'https://example.com' })).rejects.toThrow('403')
  await expect(connect(peer, { headers: { host: 'example.com' } })).rejects.toThrow('403')

  const client = await connect(peer)
  for (const type of ['ping', 'info', 'tx', 'events', 'cli', 'auth']) {
    expect(await client.ask(type)).toMatchObject({ type: 'error', error: 'Unauthorized.' })
  }
  const hello = { peer: peer.publicKey, address: peer.address, entryChannel: '0000intercom', filter: '' }
  expect(client.received[0]).toEqual({ type: 'hello', ...hello, requiresAuth: true })
  expect(await client.ask('auth', { token: TOKEN })).toMatchObject({ type: 'auth_ok' })

  const guesser = await connect(peer)
  for (let guess = 0; guess < 5; guess++)
    guesser.socket.send(JSON.stringify({ type: 'auth', token: `${guess}` }))
  await once(guesser.socket, 'close')
})

test("requests get Intercom's replies and errors", async () => {
  const net = await createNetwork()
  const peer = await net.open({
    ...BRIDGE,
    sidechannelInviteChannels: 'vip',
    sidechannelInviterKeys: '11'.repeat(32)
  })
  await net.open({ sidechannels: 'team:sesame' })
  const client = await signIn(peer)
  const error = (text) => ({ type: 'error', error: text })
  const table = [
    ['ping', {}, { type: 'pong', ts: expect.any(Number) }],
    ['join', { channel: 'team:sesame' }, { type: 'joined', channel: 'team' }],
    ['stats', {}, { type: 'stats', channels: expect.arrayContaining(['team']), sidechannelStarted: true }],
    ['info', {}, { type: 'info', info: { subnetBootstrap: peer.subnet, peerWriterKey: peer.writerKey } }],
    ['subscribe', { channels: ['a', 'team:sesame'] }, { type: 'subscribed', channels: ['a', 'team'] }],
    ['unsubscribe', { channel: 'a' }, { type: 'subscribed', channels: ['team'] }],
    ['set_filter', { filter: 'a|b' }, { type: 'filter_set', filter: 'a|b' }],
    ['clear_filter', {}, { type: 'filter_set', filter: '' }],
    ['open', { channel: 'lobby' }, { type: 'open_requested', channel: 'lobby', via: null }],
    ['send', { channel: 'team:sesame', message: 0 }, { type: 'sent', channel: 'team' }],
    ['leave', { channel: 'team' }, { type: 'left', channel: 'team', ok: true }],
    ['leave', { channel: 'team' }, { type: 'left', ok: false }],
    ['join', {}, error('Missing channel.')],
    [
      'join',
      { channel: 'vip' },
      { ...error('Join denied (invite required or invalid).'), code: 'invite_required' }
    ],
    ['send', { channel: 'vip', message: 'x' }, error('Send denied (invite required or invalid).')],
    ['open', { channel: 'vip' }, error('Open request denied (invalid input or missing invite/welcome).')],
    ['join', { channel: 'vip', invite: '@invite.json' }, error('Invalid invite (expected JSON or base64).')],
    ['cli', { command: '/stats' }, error('CLI over WS is disabled.')],
    ['constructor', {}, error('Unknown type: constructor')]
  ]
  for (const [type, fields, reply] of table) expect(await client.ask(type, fields), type).toMatchObject(reply)
  expect(JSON.stringify(client.received)).not.toContain('sesame')

  client.received.length = 0
  for (const text of ['{', 'null', `{"type":"send","message":${'['.repeat(9999)}${']'.repeat(9999)}}`]) {
    client.socket.send(text)
  }
  await expect
    .poll(() => client.received)
    .toEqual(['Invalid JSON.', 'Invalid message.', 'Invalid message.'].map(error))
})

test('messages reach the clients that are signed in, by subscription and filter', async () => {
  const net = await createNetwork()
  const peer = await net.open({
    ...BRIDGE,
    sidechannels: 'a,b,c',
    scBridgeFilter: 'rain',
    scBridgeFilterChannel: 'a'
  })
  const sender = await net.open({ sidechannels: 'a,b,c' })
  const [client, anonymous] = [await signIn(peer), await connect(peer)]
  await client.ask('subscribe', { channels: ['a', 'b'] })
  await until(async () =>
    (await sender.query({ op: 'sc_stats' })).items.every(({ neighbours }) => neighbours)
  )
  for (const [channel, message] of Object.entries({ c: 'rain', a: 'sun', b: 'sun' })) {
    await final(sender, { op: 'sc_send', channel, message })
  }
  const { id } = await final(sender, { op: 'sc_send', channel: 'a', message: { sky: 'RAIN' } })
  const author = {
    from: sender.publicKey,
    origin: sender.publicKey,
    sig: expect.any(String),
    relayedBy: null
  }
  const event = { type: 'sidechannel_message', ...author, ttl: 3, ts: expect.any(Number) }
  await expect
    .poll(() => client.ofType('sidechannel_message'))
    .toEqual([
      { ...event, channel: 'b', id: expect.any(String), message: 'sun' },
      { ...event, channel: 'a', id, message: { sky: 'RAIN' } }
    ])
  expect(anonymous.received).toHaveLength(1)
})

test('activity that came while no client was there awaits the next, over a restart', async () => {
  const net = await createNetwork()
  const options = { ...BRIDGE, store: 'node' }
  let peer = await net.open(options)
  const pay = (amount) => final(peer, { op: 'transfer', to: '11'.repeat(32), amount })
  const amountsTo = (client) =>
    client.ofType('sidechannel_message').flatMap(({ message }) => message.amount ?? [])
  await final(peer, { op: 'sc_join', channel: 'surety-activity' })
  await pay(1)
  await pay(2)
  await peer.close()

  peer = await net.open(options)
  await pay(3)
  const first = await signIn(peer)
  await until(() => amountsTo(first).includes(3))
  const second = await signIn(peer)
  await pay(4)
  await expect.poll(() => [first, second].map(amountsTo)).toEqual([[1, 2, 3, 4], [4]])
})

test('cli runs commands, but reaches no key, file or secret', async () => {
  const net = await createNetwork()
  const peer = await net.open({ ...BRIDGE, scBridgeCli: true })
  const client = await signIn(peer)
  const cli = (command) => client.ask('cli', { command })
  const balance = await cli('/balance')
  expect(balance).toMatchObject({ type: 'cli_result', command: '/balance', ok: true, error: null })
  expect(balance.output.join('\n')).toContain('1,000,000,000')
  expect((await cli('')).error).toBe('Missing command.')

  const guarded = [...peer.ops.values()].filter(({ isPrivate }) => isPrivate)
  expect(guarded.map(({ name }) => name)).toContain('get_keys')
  for (const { name: op } of guarded) {
    const replies = [(await cli(`/${op}`)).result, (await cli(`/tx --command '{"op":"${op}"}'`)).result]
    replies.push(await client.tx({ op }))
    expect(replies.map(({ code }) => code)).toEqual(Array(3).fill('not_authorized'))
  }
  expect((await cli('/sc_send --channel a --message @package.json')).error).toContain('@file')
  expect((await cli('/sc_join --channel "team: sesame"')).command).toBe('/sc_join --channel "team:…')
  await cli('/sc_send team:sesame')
  await cli('/exit')
  expect((await client.ask('ping')).type).toBe('pong')
  expect(JSON.stringify(client.received)).not.toContain('sesame')
})

test('a client that stops reading is dropped', async () => {
  const net = await createNetwork()
  const peer = await net.open(BRIDGE)
  const { socket } = await signIn(peer)
  const request = JSON.stringify({ type: 'set_filter', filter: 'x'.repeat(1024) })
  socket.on('error', () => {}).pause()
  await until(() => {
    for (let sent = 0; sent < 1000; sent++) socket.send(request)
    return socket.readyState !== socket.OPEN
  })
  expect((await (await signIn(peer)).ask('ping')).type).toBe('pong')
})

test.each([
  ['', 'anything', true],
  ['rain+wind|snow', 'WIND and rain', true],
  ['rain, wind|snow', 'rain', false],
  ['|snow', { sky: 'Snow' }, true],
  ['|snow', 'sun', false]
])('the filter %j on %j gives %s', (filter, message, passes) =>
  expect(compileFilter(filter)(message)).toBe(passes)
)
