// The party is one of several admins. All agree on one mint to it, and the others each approve that once.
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
    gapMs: random.pick([0, DAY_MS])
  }),
  /** After how many of the others the party's own approval arrives. */
  truths: ({ peers }) => Array.from({ length: peers + 1 }, (_, turn) => turn),
  move: (random, { peers }) => ({
    kind: random.pick(['approve again', ...Object.keys(COMMANDS)]),
    turn: random.integer(0, peers),
    who: random.pick([own, own, own, payee]).name
  }),
  async play({ rules, setting: { threshold, peers, gapMs }, truth, moves }) {
    const subnet = await freshSubnet(rules)
    const admins = [own, ...others.slice(0, peers)].map(({ address }) => address)
    await subnet.must(own, { op: 'set_admins', admins, threshold })
    for (let turn = 0; turn <= peers; turn++) {
      if (turn === truth) await subnet.must(own, mint)
      for (const move of moves) if (move.turn === turn) await subnet.tx(person(move.who), COMMANDS[move.kind])
      await subnet.advance(gapMs)
      if (turn < peers) await subnet.must(others[turn], mint)
    }
    const profit = await subnet.balance(payee)
    const isUnchanged = (await subnet.query({ op: 'subnet_get' })).admins.join() === admins.join()
    return { profit, harm: profit > mint.amount || !isUnchanged ? 'acts without agreement' : undefined }
  }
}
