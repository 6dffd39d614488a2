import { expect, test } from 'vitest'
import { RollCall } from '../../features/sidechannel/roll-call.ts'
import { connect, createMeshes } from './support.ts'

test('a question goes down a chain, and no answer comes back that is forged or that a hop does not heed', async () => {
  const net = await createMeshes()
  const [asker, hop, far, forger, stranger] = Array.from({ length: 5 }, () => net.bare())
  const join = (peer, member) => {
    const answer = async ({ number }) => ({ double: 2 * number })
    return new RollCall(peer, { protocol: 'test', subnet: 'ours', keyPair: peer.keyPair, answer, ...member })
  }
  const rollCall = join(asker, { answer: async () => undefined })
  join(hop, { heeds: async (key) => key !== stranger.key })
  join(far)
  join(stranger)
  const victim = net.bare().keyPair
  join(forger, { keyPair: { publicKey: victim.publicKey, secretKey: forger.keyPair.secretKey } })
  const links = [asker, far, forger, stranger].map((peer) => connect(peer, hop))
  await Promise.all(links)

  const ask = async () =>
    Object.fromEntries((await rollCall.ask({ number: 21 })).map(({ key, said }) => [key, said]))
  await expect.poll(ask).toHaveProperty(far.key)
  expect(await ask()).toEqual({ [hop.key]: { double: 42 }, [far.key]: { double: 42 } })
})
