// Three indexers and a user, on links that are slow or that fall silent without closing.
import ApplyState from 'autobase/lib/apply-state.js'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ClockPoll } from '../../protocol/indexer/clock-poll.ts'
import { openNode } from '../../protocol/node/open.ts'
import { Network } from '../../sim/network.js'
import { createNetwork, final, oneState, statsOf } from '../../test/support/peers.ts'

const ONE_WAY_MS = 300
const NEVER_MS = 600_000

/** The user's links are slow from the start. `setDelay` decides for those between the indexers. */
async function openSubnet(light) {
  const links = new Network()
  let delayMs = () => 0
  links.pathOf = (...ends) => {
    const nextMs = () => (ends.includes('user') ? ONE_WAY_MS : delayMs(ends))
    return Object.defineProperty({ nextMs }, 'usualMs', { get: () => Math.min(nextMs(), ONE_WAY_MS) })
  }
  const network = await createNetwork(undefined, async (options) => {
    const wrapNetwork = (real) => {
      void real.close()
      return links.adapter(options.store, real.swarm.keyPair)
    }
    const node = await openNode(options, [], { wrapNetwork })
    const [tx, query, close] = [node.run, node.query, node.close].map((method) => method.bind(node))
    return {
      address: node.identity.address,
      subnet: node.subnet,
      writerKey: node.writerKey,
      tx,
      query,
      close
    }
  })
  const indexers = await network.indexers(3)
  const user = await network.join(indexers[0], { store: 'user', credits: 100, light })
  await oneState([...indexers, user])
  const setDelay = (next) => {
    delayMs = next
  }
  return {
    indexers,
    user,
    setDelay,
    pay: () => final(user, { op: 'transfer', to: indexers[0].address, amount: 1 })
  }
}

function spyOn(object, method) {
  const spy = vi.spyOn(object, method)
  onTestFinished(() => spy.mockRestore())
  return spy
}

test.each([true, false])(
  'a batch waits for no answer to its poll, and takes three acks (light: %s)',
  async (light) => {
    const { indexers, user, setDelay, pay } = await openSubnet(light)
    setDelay(() => ONE_WAY_MS)
    const polls = spyOn(ClockPoll.prototype, 'askForBatch')
    const appends = spyOn(ApplyState.prototype, '_appendLocalNodes')
    for (let count = 0; count < 3; count++) await pay()
    await oneState([...indexers, user])

    expect(appends).toHaveBeenCalledTimes(3 * 4)
    const early = { hasQuorum: true, answers: [] }
    expect(polls.mock.settledResults.map(({ value }) => value)).toMatchObject([early, early, early])
  }
)

test('an indexer that hears the user but no other indexer writes nothing', async () => {
  const { indexers, setDelay, pay } = await openSubnet(true)
  const before = await statsOf(indexers[0])
  const polls = spyOn(ClockPoll.prototype, 'askForBatch')
  setDelay((ends) => (ends.includes('store1') ? NEVER_MS : 0))
  await pay()

  await expect.poll(() => polls.mock.settledResults[0].value?.hasQuorum, { timeout: 30_000 }).toBe(false)
  expect(await statsOf(indexers[0])).toMatchObject({ final_length: before.final_length, unsigned_length: 0 })
})
