// A new store with nothing but a recovery phrase and its network.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { balanceOf, caughtUp, createNetwork, final, until } from '../support/peers.ts'
import { freeUdpPort } from '../terminal/support.ts'

const phraseOf = async (peer) => (await peer.query({ op: 'get_keys' })).recovery_phrase

test('the indexers keep the way to a subnet, over a new DHT and a change of indexers', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const laptop = await network.join(admin, { credits: 70 })
  const heir = await network.join(admin, { store: 'heir' })
  const recoveryPhrase = await phraseOf(laptop)
  await laptop.close()
  await final(admin, { op: 'add_indexer', key: heir.writerKey })
  await final(admin, { op: 'remove_indexer', key: admin.writerKey })
  await caughtUp(heir, admin)
  await Promise.all([admin.close(), heir.close()])

  // The laptop was never on this DHT.
  const elsewhere = { dhtBootstrap: undefined, public: false, localDhtPort: await freeUdpPort() }
  await network.open({ store: 'heir', ...elsewhere })
  const recovered = await network.open({ recoveryPhrase, ...elsewhere })
  expect(recovered).toMatchObject({ subnet: admin.subnet, address: laptop.address })
  expect(await balanceOf(recovered)).toBe(70)
})

test('a phrase that nobody knows founds nothing, and one with two subnets must choose', async () => {
  const network = await createNetwork()
  const unknown = network.open({ store: 'new', recoveryPhrase: `${'abandon '.repeat(23)}art` })
  const refused = expect(unknown).rejects.toMatchObject({ code: 'subnet_not_found' })

  const [first, second] = await Promise.all([network.open(), network.open()])
  const recoveryPhrase = await phraseOf(first)
  await network.join(second, { recoveryPhrase, credits: 1 })
  const failure = await until(() =>
    network.open({ recoveryPhrase }).then(
      (peer) => peer.close(),
      (error) => error
    )
  )
  expect(failure.code).toBe('several_subnets')
  expect(failure.message).toContain(`${second.subnet}, ${first.subnet}`)

  await refused
  expect(existsSync(join(network.folder, 'new'))).toBe(false)
})
