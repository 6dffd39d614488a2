import { expect, test } from 'vitest'
import { commonErrors } from '../../contract/kernel/errors.ts'
import { parseFields } from '../../contract/kernel/schema.ts'
import { errors } from '../../contract/markets/catalog.ts'
import { marketCreate } from '../../contract/markets/creation.ts'
import { person, START_MS } from '../support/contract.ts'
import {
  a,
  accept,
  b,
  buy,
  CLOSES_MS,
  cancel,
  claim,
  close,
  create,
  creator,
  DISPUTABLE,
  dispute,
  fundedSubnet,
  LMSR,
  oracle,
  play,
  report,
  resolve,
  sell,
  split,
  stake,
  vote,
  WINDOW_MS
} from './market-setup.ts'

const admin = person('admin')
const feed = { url: 'https://example.com/btc', path: 'usd', op: '>', value: 5 }
const allow = { op: 'feed_allow', origins: ['https://example.com'] }
const missing = (command) => ({ ...command, market_id: '9' })

const open = [
  [creator, create()],
  [a, stake('yes', 5)],
  [b, stake('no', 5)]
]
const resolved = [...open, CLOSES_MS, [oracle, resolve('yes')]]
const maker = [
  [creator, create(LMSR)],
  [a, buy('yes', 100)]
]
const proposed = [[creator, create(DISPUTABLE)], [a, stake('yes', 5)], CLOSES_MS, [oracle, resolve('yes')]]
const disputed = [...proposed, [b, dispute('no')]]
const eightSplits = Array.from({ length: 8 }, (_, at) => [
  b,
  split({ yes: at + 1, no: 99 - at }, 'market_dispute')
])
const overdue = [[creator, create(DISPUTABLE)], 3 * CLOSES_MS]
const allowed = [
  [admin, allow],
  [person('indexer 2'), allow]
]
const fed = [...allowed, [creator, create({ source: feed })]]
const broke = (who) => [who, { op: 'transfer', to: admin.address, amount: 9900 }]

// What went before, the sender, its command, the code, and part of the message.
const cases = [
  [[], a, create({ resolve_by: 60 }), 'invalid_command', 'must be later than "closes_in"'],
  [[], a, create({ closes_at: START_MS + 5000 }), 'invalid_command', 'takes the place of "closes_in"'],
  [[], a, create({ closes_in: undefined, closes_at: START_MS }), 'invalid_command', 'is in the past'],
  [[], a, create({ closes_in: undefined, closes_at: 2 * START_MS }), 'invalid_command', '3,650 days'],
  [
    [],
    a,
    create({ closes_in: undefined, closes_at: START_MS + 1e6 }),
    'invalid_command',
    'later than "closes_at"'
  ],
  [
    [],
    a,
    create({ resolve_by: undefined, resolve_by_at: START_MS + 1 }),
    'invalid_command',
    'later than the close'
  ],
  [[], a, create({ odds: 'yes=70,no=30' }), 'invalid_command', '"odds" goes with'],
  [[], a, create({ ...LMSR, odds: { yes: 100 } }), 'invalid_command', 'every outcome more than 0'],
  [[], a, create({ ...LMSR, odds: { yes: 70, nay: 30 } }), 'unknown_outcome', '"nay"'],
  [[broke(oracle)], oracle, create(DISPUTABLE), 'insufficient_funds', '300'],
  [[], a, create({ mechanism: 'lmsr' }), 'invalid_command', '"liquidity" is needed'],
  [[], a, create({ liquidity: 5 }), 'invalid_command', '"liquidity" goes with'],
  [[], a, create({ dispute_bond: 5 }), 'invalid_command', 'needs a "dispute_window"'],
  [[], a, create({ ...LMSR, liquidity: 10_001 }), 'insufficient_funds', '10,001'],
  [
    [],
    a,
    create({ source: feed, oracle_address: b.address }),
    'invalid_command',
    '"oracle_address" does not'
  ],
  [[], a, create({ source: feed, oracle_fee_bps: 1 }), 'invalid_command', '"oracle_fee_bps" does not'],
  [[], a, create({ source: feed, dispute_window: 1 }), 'invalid_command', '"dispute_window" does not'],
  [[], a, create({ source: feed, outcomes: ['no', 'yes'] }), 'invalid_command', 'must be yes and no'],
  [[], a, create({ source: { url: feed.url } }), 'invalid_command', 'url, path, op and value'],
  [[], a, create({ source: { ...feed, value: 'high' } }), 'invalid_command', 'needs a number'],
  [[], a, create({ source: { ...feed, hosting_id: 1 } }), 'invalid_command', 'not both'],
  [[], a, create({ source: { hosting_id: 1 } }), 'not_found', 'no deal 1'],
  [[[admin, allow]], a, create({ source: feed }), 'feed_not_allowed', '--feed-origins https://example.com'],
  [
    allowed,
    a,
    create({ source: { ...feed, url: 'https://example.com.example.org/' } }),
    'feed_not_allowed',
    '.org: 0'
  ],
  [
    allowed,
    a,
    create({ source: { ...feed, url: 'https://example.com:8443/' } }),
    'feed_not_allowed',
    '8443: 0'
  ],
  [[[admin, { op: 'remove_writer', address: a.address }]], a, create(), 'not_admitted', '/add_writer'],

  ...[
    stake('yes', 1),
    buy('yes', 1),
    sell('yes', 1),
    accept,
    cancel,
    close,
    resolve('yes'),
    dispute('no'),
    vote('no'),
    report('no'),
    claim
  ].map((command) => [open, admin, missing(command), 'not_found', 'no market 9']),

  [open, a, stake('yess', 1), 'unknown_outcome', 'Did you mean "yes"?'],
  [open, a, stake('void', 1), 'unknown_outcome', 'It has yes, no.'],
  [open, a, stake('yes', 9996), 'insufficient_funds', '9,995'],
  [[...open, [oracle, close], 120_000], a, stake('yes', 1), 'market_closed', 'closed 2 minutes ago'],
  [maker, a, stake('yes', 1), 'wrong_mechanism', 'use market_buy'],

  [open, a, buy('yes', 1), 'wrong_mechanism', 'use market_stake'],
  [maker, a, buy('maybe', 1), 'unknown_outcome', '"maybe"'],
  [maker, a, buy('yes', Number.MAX_SAFE_INTEGER), 'insufficient_funds', '9,900'],
  [maker, a, buy('yes', 100, { min_shares: 200 }), 'slippage', '"min_shares" is 200'],
  [[...maker, CLOSES_MS], a, buy('yes', 1), 'market_closed', 'just now'],
  [open, a, sell('yes', 1), 'wrong_mechanism', 'use market_stake'],
  [maker, a, sell('maybe', 1), 'unknown_outcome', '"maybe"'],
  [maker, a, sell('yes', 194), 'insufficient_shares', '193 shares of yes'],
  [maker, b, sell('yes', 1), 'insufficient_shares', '0 shares'],
  [maker, a, sell('yes', 193, { min_amount: 100 }), 'slippage', 'gives 99'],
  [maker, a, sell('yes', 1), 'sale_too_small', '1 share would'],
  [[...maker, CLOSES_MS], a, sell('yes', 50), 'market_closed', 'just now'],

  [open, creator, accept, 'not_authorized', oracle.address],
  [[...open, [oracle, accept]], oracle, accept, 'already_accepted', 'market 1'],
  [resolved, oracle, accept, 'already_resolved', 'it is resolved'],
  [overdue, oracle, accept, 'deadline_passed', 'time to accept'],
  [[[creator, create(DISPUTABLE)], broke(oracle)], oracle, accept, 'insufficient_funds', '300'],
  [open, oracle, cancel, 'not_authorized', 'its creator'],
  [open, creator, cancel, 'market_in_use', 'Others have traded'],
  [[...open, [creator, stake('no', 1)]], creator, cancel, 'market_in_use', 'Others have traded'],
  [[...maker, [a, sell('yes', 193)]], creator, cancel, 'market_in_use', 'Others have traded'],
  [proposed, creator, cancel, 'already_resolved', 'it is proposed'],
  [[...open, CLOSES_MS], oracle, { ...resolve('yes'), split: 'yes=1,no=1' }, 'invalid_command', 'give one'],
  [[...open, CLOSES_MS], oracle, split({ yes: 50, void: 50 }), 'unknown_outcome', '"void"'],
  [[...open, CLOSES_MS], oracle, split({ yes: 50, YES: 50 }), 'invalid_command', 'twice'],
  [[...overdue, broke(a)], a, resolve('yes'), 'insufficient_funds', '300'],
  [[...overdue, WINDOW_MS - 1], a, resolve('yes'), 'deadline_passed', 'time to resolve', 1],

  [open, creator, close, 'not_authorized', oracle.address],
  [resolved, oracle, close, 'market_closed', 'market 1'],
  [fed, creator, close, 'not_authorized', 'its feed'],
  [[...open, CLOSES_MS], admin, resolve('yes'), 'not_authorized', oracle.address],
  [open, oracle, resolve('yes'), 'market_not_closed', 'in 1 minute'],
  [[...open, CLOSES_MS], oracle, resolve('maybe'), 'unknown_outcome', '"maybe"'],
  [resolved, oracle, resolve('no'), 'already_resolved', 'it is resolved'],
  [proposed, oracle, resolve('no'), 'already_resolved', 'it is proposed'],
  [
    [[creator, create(DISPUTABLE)], broke(oracle), CLOSES_MS],
    oracle,
    resolve('no'),
    'insufficient_funds',
    '300'
  ],
  [[...fed, CLOSES_MS], creator, resolve('yes'), 'not_authorized', 'its feed'],

  [resolved, b, dispute('no'), 'market_not_proposed', 'is resolved'],
  [disputed, a, dispute('no'), 'already_disputed', 'with no already'],
  [[...proposed, ...eightSplits], a, split('yes=9,no=91', 'market_dispute'), 'too_many_splits', 'has 8'],
  [proposed, b, dispute('YES'), 'same_outcome', 'is yes too'],
  [proposed, b, dispute('maybe'), 'unknown_outcome', '"maybe"'],
  [[...proposed, broke(b)], b, dispute('no'), 'insufficient_funds', '300'],
  [[...proposed, WINDOW_MS - 1], b, dispute('no'), 'deadline_passed', 'time to dispute', 1],
  [disputed, a, vote('no'), 'not_authorized', 'an indexer'],
  [proposed, admin, vote('no'), 'market_not_disputed', 'is proposed'],
  [disputed, admin, vote('maybe'), 'unknown_outcome', '"maybe"'],
  [[...disputed, [admin, vote('no')]], admin, vote('no'), 'already_voted', 'voted no'],
  [[...disputed, WINDOW_MS - 1], admin, vote('no'), 'deadline_passed', 'time to vote on', 1],

  [[], a, allow, 'not_authorized', 'an indexer'],
  [[...fed, CLOSES_MS], a, report('yes'), 'not_authorized', 'an indexer'],
  [fed, admin, report('yes'), 'market_not_closed', 'still open'],
  [[...fed, CLOSES_MS], admin, report('void'), 'unknown_outcome', '"void"'],
  [[...fed, 3 * CLOSES_MS], admin, report('yes'), 'already_resolved', 'it is void'],
  [[...open, CLOSES_MS], admin, report('yes'), 'not_found', 'no feed for market 1'],

  [open, a, claim, 'market_not_resolved', 'is open'],
  [proposed, a, claim, 'market_not_resolved', 'is proposed'],
  [disputed, a, claim, 'market_not_resolved', 'is disputed'],
  [[...resolved, [a, claim]], a, claim, 'already_claimed', 'market 1'],
  [resolved, b, claim, 'nothing_to_claim', 'market 1'],
  [resolved, creator, claim, 'nothing_to_claim', 'market 1']
]

const marketRows = ({ state }) =>
  [...state.rows].filter(([key]) => /^(market|escrow|timer|counter)/.test(key)).sort()

test.each(cases.map((row) => [row[2].op, row[3], row[4], row]))('%s: %s, %s', async (...args) => {
  const [steps, sender, command, code, message, aheadMs = 0] = args.at(-1)
  const subnet = await play(await fundedSubnet({ indexers: 3 }), steps)
  const before = [marketRows(subnet), await subnet.balance(sender)]

  const result = await subnet.tx(sender, command, { stampMs: subnet.nowMs + aheadMs })
  expect(result).toEqual({ ok: false, code, message: expect.stringContaining(message) })
  expect([marketRows(subnet), await subnet.balance(sender)]).toEqual(before)
})

test('the table has every code of the catalog, but for those that need a deal, older rules or raw fields', () => {
  const tested = new Set([...cases.map((row) => row[3]), ...Object.keys(commonErrors)])
  expect(Object.keys(errors).filter((code) => !tested.has(code))).toEqual([
    'market_too_old',
    'outcomes_alike',
    'deal_not_stored'
  ])
})

const parsed = ({ op, ...input }) => parseFields(marketCreate.fields, input, op)

test.each([
  [{ question: ' ' }, 'must not be empty'],
  [{ closes_in: undefined }, 'needs "closes_in" or "closes_at"'],
  [{ closes_in: 0 }, 'at least 1 second'],
  [{ oracle_fee_bps: 1001 }, 'the most is 1,000'],
  [{ outcomes: ['only'] }, 'at least 2'],
  [{ outcomes: Array.from({ length: 65 }, (_, i) => i) }, 'at most 64'],
  [{ outcomes: ['a', ' '] }, 'has a name that must not be empty'],
  [{ outcomes: ['a', 'Void '] }, 'cannot include "void"'],
  [{ outcomes: ['\u00e9', 'E\u0301'] }, 'twice'],
  [{ source: { ...feed, url: 'file:///feed.json' } }, 'https://'],
  [{ source: { ...feed, url: 'https://user:secret@example.com/' } }, 'password'],
  [{ source: { ...feed, op: '=>' } }, 'must be one of'],
  [{ source: { ...feed, value: [1] } }, 'a number, text, true or false']
])('%j is refused before signing', (terms, message) => {
  expect(() => parsed(create(terms))).toThrow(message)
})

test.each([
  [
    'swapped keys',
    {
      outcomes: [
        { name: 'yes', key: 'no' },
        { name: 'no', key: 'yes' }
      ]
    }
  ],
  [
    'one key twice',
    {
      outcomes: [
        { name: 'é', key: 'é' },
        { name: 'É', key: 'é' }
      ]
    }
  ],
  ['a user name in the URL', { source: { ...feed, value: '5', url: 'https://example.com@example.org/' } }],
  ['no deadline', { closes_in: undefined }],
  ['a value that is no JSON', { source: { ...feed, value: '{' } }]
])('the contract itself refuses %s', async (_, raw) => {
  const subnet = await play(await fundedSubnet({ indexers: 3 }), allowed)
  const command = { op: 'market_create', ...parsed(create({ source: feed })), source: undefined, ...raw }
  expect((await subnet.tx(a, command, { unchecked: true })).code).toBe('invalid_command')
})

test('the contract itself refuses an answer that names nothing', async () => {
  const subnet = await play(await fundedSubnet(), [...open, CLOSES_MS])
  const result = await subnet.tx(oracle, { op: 'market_resolve', market_id: 1 }, { unchecked: true })
  expect(result.message).toBe('"outcome" is needed, or else "split".')
})

test("an object as a feed's comparison is refused like any other mistake", () => {
  const source = { ...feed, op: { toString: 1 } }
  expect(() => parsed(create({ source }))).toThrow(/"op" must be one of .*, not an object/)
})
