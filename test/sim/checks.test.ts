import { expect, test } from 'vitest'
import { requireSound } from '../../sim/checks.js'

const SUPPLY = 1_000_000_000

/** The record of a run in which A paid B 5, and a cheat was slashed. */
function soundRecord() {
  const events = [
    { seq: 1, type: 'transferred', memo: 'rent' },
    { seq: 2, type: 'challenge_missed', host: 'cheat', forfeited: 2, hosting_id: '1' }
  ]
  const payment = { tx: 'A-0', sent: [0], verdict: { data: { amount: 5 } } }
  const nodeOf = (name) => ({ name, hash: 'aa', length: 9, events: structuredClone(events) })
  return {
    honestHost: 'host',
    restores: [{ deal: '1', when: 'wave 1', published: { diary: 'new' }, restored: { diary: 'new' } }],
    outages: [{ host: 'cheat', funds: 20, lastSeq: 2 }],
    nodes: [nodeOf('i0'), nodeOf('i1')],
    answers: [
      { by: 'i0', tx: 'A-0', data: { amount: 5 } },
      { by: 'i1', tx: 'rival', code: 'superseded' }
    ],
    state: {
      supply: SUPPLY,
      balances: SUPPLY,
      escrow: 0,
      broken: [],
      events,
      accounts: [
        { address: 'A', balance: SUPPLY - 5 },
        { address: 'B', balance: 5 }
      ],
      receipts: [
        { tx: null, verdict: { data: {} }, changes: [['A', SUPPLY]] },
        {
          ...payment,
          changes: [
            ['A', -5],
            ['B', 5]
          ]
        }
      ]
    }
  }
}

const again = (tx) => ({ tx, sent: [0], verdict: { data: {} }, changes: [['A', 0]] })
const { assign } = Object

test('a sound record passes', () => {
  expect(() => requireSound(soundRecord())).not.toThrow()
})

test.each([
  ['one state hash: i0 has aa at 9, i1 has bb', ({ nodes }) => assign(nodes[1], { hash: 'bb' })],
  [
    'the supply adds up: the supply is 7, but 1000000000 were issued',
    ({ state }) => assign(state, { supply: 7 })
  ],
  ['and escrows 1', ({ state }) => assign(state, { escrow: 1 })],
  ['B holds 6, but its receipts add up to 5', ({ state }) => assign(state.accounts[1], { balance: 6 })],
  ['the supply adds up: a pot is short', ({ state }) => state.broken.push('a pot is short')],
  ['nothing final is undone: i0 answered lost', ({ answers }) => assign(answers[0], { tx: 'lost' })],
  ['i0 answered A-0 with {"amount":6}', ({ answers }) => assign(answers[0], { data: { amount: 6 } })],
  ['i0 answered A-0 with not_found', ({ answers }) => assign(answers[0], { code: 'not_found' })],
  ['i1 answered A-0 with superseded', ({ answers }) => assign(answers[1], { tx: 'A-0' })],
  ['at most once: A-0 has two receipts', ({ state }) => state.receipts.push(again('A-0'))],
  ['two transactions used nonce 0 of A', ({ state }) => state.receipts.push(again('other'))],
  ['the transfer rent was paid twice', ({ state }) => state.events.push(state.events[0])],
  ['i1 gave event 2 where 1 was due', ({ nodes }) => nodes[1].events.shift()],
  ['i1 gave event 1 where 3 was due', ({ nodes }) => nodes[1].events.push(nodes[1].events[0])],
  ['i1 gave 1 of 2 events', ({ nodes }) => nodes[1].events.pop()],
  ['events have no gap or repeat: i0 gave {', ({ nodes }) => assign(nodes[0].events[0], { memo: 'other' })],
  [
    'safe after wave 1, but: "diary" is not',
    ({ restores }) => assign(restores[0].restored, { diary: 'old' })
  ],
  [
    'a safe deal restores: deal 1',
    ({ restores }) => assign(restores[0], { restored: undefined, error: 'gone' })
  ],
  ['six hours cost cheat 2 of its 19', ({ outages }) => assign(outages[0], { funds: 19 })],
  [
    'cheat staked 11 of its 20',
    ({ state, nodes }) => {
      for (const { events } of [state, ...nodes])
        events.push({ seq: 3, type: 'slot_filled', host: 'cheat', collateral: 11 })
    }
  ],
  ['no honest host is slashed: challenge_missed took 2', (record) => assign(record, { honestHost: 'cheat' })]
])('%s', (message, damage) => {
  const record = soundRecord()
  damage(record)
  expect(() => requireSound(record)).toThrow(message)
})
