// The party is one of several admins. All agree on a mint to it, or on the same one twice, and approve each once.
import { DAY_MS } from '../../contract/kernel/words.ts'
import { person, TestSubnet } from '../support/contract.ts'
import { copiesOf } from './search.ts'

const [own, payee, ...others] = ['admin', 'payee', 'other 1', 'other 2', 'other 3', 'other 4'].map(person)
const mint = { op: 'mint', to: payee.address, amount: 1000 }
const freshSubnet = copiesOf((rules) => TestSubnet.found({ rules }))

const COMMANDS = {
  'approve again': mint,
  'mint more': { ...mint, amount: 1001 },
  'take over': { op: 'update_admin', address: own.address },
  'add an admin': { op: 'set_admins', admins: [own.address, payee.address], threshold: 2 }
}

export const adminGame = {
  role: 'admin',
  setting: (random) => ({
    threshold: random.integer(2, 3),
    peers: random.integer(2, 4),
    gapMs: random.pick([0, DAY_MS]),
    mints: random.integer(1, 2)
  }),
  /** After how many of the others the party's own approval arrives. */
  truths: ({ peers }) => Array.from({ length: peers + 1 }, (_, turn) => turn),
  move: (random, { peers }) => ({
    kind: random.pick(['approve again', ...Object.keys(COMMANDS)]),
    turn: random.integer(0, peers),
    who: random.pick([own, own, own, payee]).name
  }),
  async play({ rules, setting: { threshold, peers, gapMs, mints }, truth, moves }) {
    const subnet = await freshSubnet(rules)
    const admins = [own, ...others.slice(0, peers)].map(({ address }) => address)
    await subnet.must(own, { op: 'set_admins', admins, threshold })
    // The quickest admins agree on the earlier mint by themselves. The rest catch up on it in their turn.
    const quick = [own, ...others].slice(0, mints > 1 ? threshold : 0)
    for (const who of quick) await subnet.must(who, mint)
    const approveAll = async (who) => {
      for (let left = mints - Number(quick.includes(who)); left > 0; left--) await subnet.must(who, mint)
    }
    for (let turn = 0; turn <= peers; turn++) {
      if (turn === truth) await approveAll(own)
      for (const move of moves) if (move.turn === turn) await subnet.tx(person(move.who), COMMANDS[move.kind])
      await subnet.advance(gapMs)
      if (turn < peers) await approveAll(others[turn])
    }
    const profit = await subnet.balance(payee)
    const isUnchanged = (await subnet.query({ op: 'subnet_get' })).admins.join() === admins.join()
    return {
      profit,
      harm: profit > mints * mint.amount || !isUnchanged ? 'acts without agreement' : undefined
    }
  }
}
