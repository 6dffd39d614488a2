import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { openPeer } from '../../peer.ts'
import { balanceOf, createNetwork, final, statsOf } from '../support/peers.ts'

/** With no network flag, which the invitation must then supply. */
const byInvitation = (join, options) => ({ join, dhtBootstrap: undefined, ...options })

test('newcomers who come at once are admitted and funded, with the inviter offline', async () => {
  const { open, join } = await createNetwork()
  const indexer = await open()
  const inviter = await join(indexer, { credits: 5000 })
  await final(indexer, { op: 'update_admin', address: inviter.address })
  await inviter.tx({ op: 'sync' })
  const { invite } = await final(inviter, { op: 'invite', credits: 1000, uses: 2 })
  expect(await inviter.query({ op: 'invite_get', invite_id: '1' })).toMatchObject({ invite })
  await inviter.close()

  const asMailed = `"${invite.slice(0, 70)}\r\n${invite.slice(70)}".`
  const newcomers = await Promise.all([
    open(byInvitation(invite, { store: 'first' })),
    open(byInvitation(asMailed))
  ])
  await Promise.all(newcomers.map((peer) => final(peer, { op: 'transfer', to: indexer.address, amount: 1 })))
  expect(await Promise.all(newcomers.map((peer) => balanceOf(peer)))).toEqual([999, 999])

  const late = await open(byInvitation(invite))
  await expect(late.tx({ op: 'set_nick', nick: 'late' })).rejects.toThrow(
    'has been used up. Ask for a new one.'
  )

  await newcomers[0].close()
  const again = await open(byInvitation(invite, { store: 'first' }))
  await final(again, { op: 'set_nick', nick: 'first' })
  expect(await balanceOf(again)).toBe(999)
})

test("an invitation's checkpoint leads through later changes of indexers", async () => {
  const { folder, open, join } = await createNetwork()
  const admin = await open()
  const { invite } = await final(admin, { op: 'invite', credits: 5 })
  const { checkpoint } = await statsOf(admin)
  await final(admin, { op: 'add_indexer', key: (await join(admin)).address })
  await final(admin, { op: 'remove_indexer', key: admin.address })
  await admin.close()

  expect(await balanceOf(await open(byInvitation(invite, { store: 'new' })))).toBe(5)
  expect(JSON.parse(readFileSync(`${folder}/new/store.json`))).toMatchObject({ checkpoint })
})

test('a node that is stopped before it has joined carries on without the flag', async () => {
  const { open } = await createNetwork()
  const admin = await open({ store: 'admin' })
  const repeated = () => admin.tx({ op: 'invite', credits: 7 }, { key: 'once' })
  const [{ data, warning }, second] = [await repeated(), await repeated()]
  expect(second.data).toEqual(data)
  expect(warning).toContain('this machine only')
  await admin.close()

  await (await open(byInvitation(data.invite, { store: 'new' }))).close()
  await open({ store: 'admin' })
  const newcomer = await open({ store: 'new', dhtBootstrap: undefined })
  expect(await newcomer.query({ op: 'balance' })).toMatchObject({ balance: 7, admitted: true })

  const refusalOf = (options) =>
    openPeer({ store: '/dev/null/none', ...options }).catch(({ message }) => message)
  expect(await refusalOf({ join: data.invite.slice(0, -9) })).toContain('cut short')
  expect(await refusalOf({ join: admin.subnet })).toContain('--subnet-bootstrap')
  await expect(open({ join: data.invite, subnetBootstrap: '1'.repeat(64) })).rejects.toThrow(
    'different subnets'
  )
})
