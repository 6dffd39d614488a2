// A random walk through every hosting op, valid or not, with hosts that serve, prove, miss and leave.
import { createHash } from 'node:crypto'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { Random } from '../../sim/random.js'
import { TestSubnet } from '../support/contract.ts'
import { attest, MemoryCore, openChecks, proveCommand, runBeacon, stakeCommand } from '../support/hosting.ts'

const VERSIONS = Array.from({ length: 6 }, (_, at) => new MemoryCore(Array(4 + at).fill(8)))

/** `digest` covers every row that was written, in order. */
export async function walk(seed, { rules, steps }) {
  const random = new Random(`hosting walk ${seed}`)
  const digest = createHash('sha256')
  const subnet = await TestSubnet.found({ rules })
  const appendBytes = subnet.appendBytes.bind(subnet)
  subnet.appendBytes = async (bytes, from) => {
    const step = await appendBytes(bytes, from)
    digest.update(JSON.stringify(step.writes))
    return step
  }

  const funds = 1_000_000
  const sponsor = await subnet.account('sponsor', funds)
  const hosts = []
  for (const name of 'abcdefgh') hosts.push(await subnet.account(name, 10_000))
  const ids = []
  const get = (hosting_id) => subnet.query({ op: 'hosting_get', hosting_id })
  const anyId = () => (random.oneIn(8) ? random.pick(ids) : ids.at(-1))
  const hostIn = ({ slots }) => {
    const address = random.pick(slots.flatMap(({ host, replacement }) => [host, replacement]))
    return hosts.find((host) => host.address === address) ?? random.pick(hosts)
  }
  const byHost = async (op, fields = () => ({})) => {
    const deal = await get(anyId())
    await subnet.tx(hostIn(deal), { op, hosting_id: deal.hosting_id, ...fields(deal) })
  }
  const bySponsor = (op, fields) => subnet.tx(sponsor, { op, hosting_id: anyId(), ...fields })

  async function create() {
    const period = random.pick([1, 5, 30])
    const { hosting_id } = await subnet.must(sponsor, {
      op: 'hosting_create',
      cores: [VERSIONS[0].pin],
      period,
      duration: period * random.integer(2, 20),
      price: random.integer(1, 5),
      replicas: random.integer(1, 3),
      samples: 2,
      max_misses: random.integer(1, 3),
      collateral: random.pick([undefined, 7, 500]),
      min_passes: random.pick([undefined, undefined, undefined, 1])
    })
    ids.push(hosting_id)
  }

  async function stake() {
    const host = random.pick(hosts)
    const command = await stakeCommand(subnet, random.oneIn(20) ? sponsor : host, anyId())
    await subnet.tx(host, { ...command, version: random.integer(1, command.version) })
  }

  async function judge() {
    await runBeacon(subnet)
    await attest(subnet, () => !random.oneIn(3))
    await runBeacon(subnet)
  }

  async function prove() {
    const check = random.pick((await openChecks(subnet)).filter(({ needsProof }) => needsProof))
    if (!check) return
    const command = proveCommand(check, [VERSIONS[check.cores[0].length - 4]])
    const host = hosts.find(({ address }) => address === check.host)
    await subnet.tx(host, { ...command, proofs: command.proofs.slice(random.oneIn(4) ? 1 : 0) })
  }

  async function wait() {
    for (let turns = random.integer(1, 5); turns > 0; turns--) {
      await subnet.advance(random.integer(1, 3 * SECOND_MS))
      await runBeacon(subnet)
    }
  }

  const insure = () => {
    const source = { hosting_id: anyId() }
    return subnet.tx(sponsor, {
      op: 'market_create',
      question: 'Kept?',
      closes_in: '1h',
      resolve_by: '2h',
      source
    })
  }
  const accepted = ({ version, periods }) => ({ version, periods: periods - random.pick([0, 0, 1]) })
  const moves = [
    [8, stake],
    [10, judge],
    [5, prove],
    [9, wait],
    [1, () => subnet.outage(random.integer(1, 20 * SECOND_MS))],
    [1, insure],
    [2, () => byHost('hosting_leave')],
    [3, () => byHost('hosting_accept', accepted)],
    [2, () => subnet.tx(random.pick([sponsor, ...hosts]), { op: 'hosting_claim', hosting_id: anyId() })],
    [1, () => byHost('hosting_claim')],
    [1, () => byHost('hosting_resolve')],
    [2, () => bySponsor('hosting_update', { cores: [random.pick(VERSIONS).pin] })],
    [2, () => bySponsor('hosting_extend', { duration: random.integer(1, 20) })],
    [2, () => bySponsor('hosting_challenge')],
    [1, () => random.oneIn(2) && bySponsor('hosting_cancel')]
  ]
  for (let step = 0; step < steps; step++) {
    if (ids.length === 0 || (await get(ids.at(-1))).state === 'ended') await create()
    await random.weighted(moves)()
  }
  return { subnet, sponsor, funds, digest: digest.digest('hex') }
}
