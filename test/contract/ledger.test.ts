import { beforeEach, describe, expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { person, TestSubnet } from '../support/contract.ts'

let subnet
let ann
let ben

beforeEach(async () => {
  subnet = await TestSubnet.found()
  ann = await subnet.account('ann', 1000)
  ben = await subnet.account('ben')
})

const pay = (amount) => ({ op: 'transfer', to: person('ben').address, amount })

describe('transfer and mint', () => {
  test.each([
    ['the whole balance', 'ann', pay(1000), undefined],
    ['one more than the balance', 'ann', pay(1001), 'insufficient_funds'],
    ['nothing', 'ann', pay(0), 'invalid_command'],
    ['a memo that is too long', 'ann', { ...pay(1), memo: 'x'.repeat(257) }, 'invalid_command'],
    ['a mint by a user', 'ann', { ...pay(1), op: 'mint' }, 'not_authorized'],
    ['a mint up to the cap', 'admin', { ...pay(MAX_AMOUNT - 1e9), op: 'mint' }, undefined],
    ['a mint past the cap', 'admin', { ...pay(MAX_AMOUNT - 1e9 + 1), op: 'mint' }, 'supply_limit']
  ])('%s', async (_, sender, command, code) => {
    const result = await subnet.tx(person(sender), command, { unchecked: true })
    expect(result.code).toBe(code)
    expect(await subnet.balance(ben)).toBe(code ? 0 : command.amount)
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('a transfer to oneself changes no balance', async () => {
    await subnet.must(ann, { op: 'transfer', to: ann.address, amount: 400 })
    expect(await subnet.balance(ann)).toBe(1000)
  })

  test('the invariant notices money from nowhere', async () => {
    subnet.state.write([['escrow/stray', 5]])
    expect(await subnet.brokenInvariants()).toContain(
      'supply = balances + escrow: the supply is 1000000000, but balances hold 1000000000 and escrows 5'
    )
  })
})

describe('history and tx_get', () => {
  test('history pages through what an account sent and received, newest first', async () => {
    await subnet.must(ann, { ...pay(10), memo: 'first' })
    await subnet.tx(ann, pay(5000))
    await subnet.must(ben, { op: 'transfer', to: ann.address, amount: 3 })

    const first = await subnet.query({ op: 'history', limit: 3 }, ann)
    const second = await subnet.query({ op: 'history', cursor: first.cursor }, ann)
    expect(first.items.map(({ change, code }) => [change, code])).toEqual([
      [3, undefined],
      [0, 'insufficient_funds'],
      [-10, undefined]
    ])
    expect(first.items[2].data.memo).toBe('first')
    expect(second).toMatchObject({ items: [{ change: 1000 }], cursor: null })
  })

  test.each([1, 10_000])('history refuses the foreign cursor %i', async (cursor) => {
    await expect(subnet.query({ op: 'history', cursor }, ann)).rejects.toMatchObject({ field: 'cursor' })
  })

  test('every transaction of a long batch is found by its id', async () => {
    const txs = []
    for (let nonce = 0; nonce < 300; nonce++)
      txs.push(await subnet.sign(ann, { ...pay(1), memo: nonce }, { nonce }))
    await subnet.append(txs)

    const { items } = await subnet.query({ op: 'history', limit: 300 }, ann)
    expect(items).toHaveLength(300)
    for (const { tx, data } of items)
      expect(await subnet.query({ op: 'tx_get', tx })).toMatchObject({ tx, data })
  })

  test.each(['nonsense', `${person('admin').address.slice(5, 17)}-0-000000000000`])(
    '%s is not found',
    async (tx) => {
      await expect(subnet.query({ op: 'tx_get', tx })).rejects.toMatchObject({ code: 'not_found' })
    }
  )
})
