// From a seed to the faults of one run. Nothing here looks at a node, so a seed always gives the same schedule.
import { Random } from './random.js'

/** Finality is what costs, so most runs have few waves, and each wave has two faults. */
const WAVES = [
  [10, 2],
  [5, 3],
  [1, 7]
]
const FAULTS_A_WAVE = 2
const MAX_STRIKE_DELAY_MS = 150
/** One seed in this many starts from a grown store. None of the first few does, since those run in `npm test`. */
const GROWN_EVERY = 50
const HOUR_MS = 3_600_000

export const HOST = 'host'
export const SPONSOR = 'sponsor'
export const USER = 'user'
export const indexerName = (number) => `i${number}`
export const isIndexerName = (name) => /^i\d+$/.test(name)

/** What the faults so far have done, and so which may follow. */
class Model {
  down = []
  apart = []
  isShattered = false
  isDeaf = false
  skewed
  isSkewed = false

  constructor({ indexers, hasHosting }) {
    this.seated = Array.from({ length: indexers }, (_, number) => indexerName(number))
    this.names = [...this.seated]
    this.hasHosting = hasHosting
    this.retired = 0
  }

  hasMajority(seated = this.seated) {
    const present = seated.filter((name) => !this.down.includes(name) && !this.apart.includes(name))
    return !this.isShattered && present.length > seated.length / 2
  }

  get isSplit() {
    return this.isShattered || this.apart.length > 0
  }
}

function networkFaults(model, random) {
  const split = () => {
    const size = random.integer(1, Math.floor((model.seated.length - 1) / 2))
    // The first indexer carries most batches, so losing it has the most to reorder.
    const order = random.oneIn(2) ? model.seated : random.shuffled(model.seated)
    model.apart = order.slice(0, size)
    return { fault: 'split', names: model.apart }
  }
  const shatter = () => {
    model.isShattered = true
    return { fault: 'shatter' }
  }
  const heal = () => {
    Object.assign(model, { apart: [], isShattered: false })
    return { fault: 'heal' }
  }
  const lag = () => ({ fault: 'lag', name: random.pick(model.names), lagMs: random.pick([10, 40]) })
  return [
    [model.isSplit ? 0 : 5, split],
    [model.isShattered ? 0 : 2, shatter],
    [model.isShattered ? 30 : model.isSplit ? 8 : 0, heal],
    [1, lag]
  ]
}

function machineFaults(model, random) {
  const up = model.names.filter((name) => !model.down.includes(name))
  const stop = () => {
    const name = random.pick(up)
    model.down = [...model.down, name]
    return { fault: 'stop', name }
  }
  const start = () => {
    const [name, ...others] = model.down
    model.down = others
    return { fault: 'start', name }
  }
  const restart = () => ({ fault: 'restart', name: random.pick(model.hasHosting ? [...up, HOST] : up) })
  return [
    [model.down.length < 2 ? 2 : 0, stop],
    [model.down.length * (model.hasMajority() ? 3 : 12), start],
    [4, restart]
  ]
}

function clockFaults(model, random) {
  // One machine a run: the contract promises nothing once a majority of clocks has been wrong.
  const skew = () => {
    model.skewed ??= random.pick(model.hasHosting ? [...model.seated, HOST] : model.seated)
    const hours = model.isSkewed ? 0 : random.pick([-1, 1]) * random.integer(1, 30)
    model.isSkewed = hours !== 0
    return { fault: 'skew', name: model.skewed, skewMs: hours * HOUR_MS }
  }
  const leap = () => ({ fault: 'leap', durationMs: random.pick([25_000, HOUR_MS, 30 * HOUR_MS]) })
  return [
    [4, skew],
    [3, leap],
    [model.hasMajority() ? 1 : 0, () => ({ fault: 'timers', count: model.hasHosting ? 5 : 2 })]
  ]
}

function membershipFaults(model, random) {
  const newcomer = indexerName(model.names.length + model.retired)
  const join = () => {
    model.names.push(newcomer)
    model.seated = [...model.seated, newcomer]
    return { fault: 'join', name: newcomer }
  }
  const without = (name) => model.seated.filter((other) => other !== name)
  const dispensable = model.seated.filter((name) => model.hasMajority(without(name)))
  const leave = () => {
    const name = random.pick(dispensable)
    model.seated = without(name)
    return { fault: 'leave', name }
  }
  if (!model.hasMajority()) return []
  return [
    [model.seated.length < 5 ? 1 : 0, join],
    [model.seated.length > 3 && dispensable.length > 0 ? 5 : 0, leave]
  ]
}

function hostFaults(model, random) {
  const deafen = () => {
    model.isDeaf = !model.isDeaf
    return { fault: model.isDeaf ? 'deafen' : 'undeafen' }
  }
  const ambush = () => ({ fault: 'ambush', durationMs: random.pick([0.75 * HOUR_MS, 3 * HOUR_MS]) })
  if (!model.hasHosting) return []
  const isWhole = model.hasMajority() && !model.isSplit
  return [
    [3, deafen],
    [isWhole ? 5 : 0, ambush],
    [isWhole ? 3 : 0, () => ({ fault: 'swindle' })],
    [isWhole ? 3 : 0, () => ({ fault: 'outage' })],
    [isWhole && !model.isDeaf ? 4 : 0, () => ({ fault: 'rollback' })]
  ]
}

/** Each indexer in turn, the founder first, makes way for a newcomer, which then restarts. */
function succession(model) {
  return [...model.seated].map((name) => {
    const newcomer = indexerName(model.names.length + model.retired++)
    model.names = [...model.names.filter((other) => other !== name), newcomer]
    model.seated = [...model.names]
    return [
      { fault: 'join', name: newcomer },
      { fault: 'leave', name },
      { fault: 'retire', name },
      { fault: 'restart', name: newcomer }
    ].map((step) => ({ ...step, afterMs: 0, hasMajority: true }))
  })
}

export function scheduleOf(seed) {
  const random = new Random(`schedule ${seed}`)
  const isGrown = seed % GROWN_EVERY === GROWN_EVERY / 2
  // Grown seeds are too few to leave their variety to chance.
  const turn = Math.floor(seed / GROWN_EVERY)
  const cast = {
    indexers: random.oneIn(5) && !isGrown ? 5 : 3,
    hasHosting: random.oneIn(3),
    hasFeeds: random.oneIn(5),
    // How a node that first starts after the faults catches up.
    latecomer: random.weighted([
      [6, undefined],
      [1, 'replays'],
      [1, 'fast-forwards']
    ]),
    // `upgraded` leaves rules 1 after its first wave, and `old` only if a move happens to activate the next.
    rules: random.fork('rules').weighted([
      [5, 'new'],
      [4, 'upgraded'],
      [1, 'old']
    ]),
    dropsOldViews: random.fork('views').oneIn(2),
    isFarApart: !isGrown && random.fork('paths').oneIn(3),
    // A user joins, and it, the host and the sponsor are light.
    isLight: random.fork('light').oneIn(2),
    ...(isGrown && {
      isGrown,
      latecomer: 'fast-forwards',
      dropsOldViews: turn % 2 === 0,
      rules: turn % 4 < 2 ? 'upgraded' : 'old'
    })
  }
  const hasVault = cast.rules === 'new' && !cast.hasHosting && random.fork('vault').oneIn(3)
  const model = new Model(cast)
  const first = isGrown ? succession(model) : []
  const kinds = [networkFaults, machineFaults, clockFaults, membershipFaults, hostFaults]
  const nextStep = () => ({
    ...random.weighted(kinds.flatMap((kind) => kind(model, random)))(),
    afterMs: random.integer(0, MAX_STRIKE_DELAY_MS),
    hasMajority: model.hasMajority()
  })
  const nextWave = () => Array.from({ length: FAULTS_A_WAVE }, nextStep)
  return {
    seed,
    ...cast,
    hasVault,
    waves: [...first, ...Array.from({ length: random.weighted(WAVES) }, nextWave)]
  }
}

function describeStep({ fault, afterMs, hasMajority, ...details }) {
  const words = Object.entries(details).map(([key, value]) =>
    key.startsWith('name') ? value : `${key}=${value}`
  )
  return `after ${afterMs} ms ${[fault, ...words].join(' ')}${hasMajority ? '' : ' (no majority)'}`
}

export function describeWave(steps, at) {
  return `wave ${at + 1}: ${steps.map(describeStep).join(', ')}`
}

export function describeSchedule(schedule) {
  const { indexers, rules, isGrown, dropsOldViews, hasHosting, hasVault, hasFeeds, latecomer, waves } =
    schedule
  const extras = [
    `${rules} rules`,
    isGrown && 'a grown store',
    schedule.isFarApart && 'long links',
    dropsOldViews && 'old views deleted at once',
    hasHosting && 'hosting',
    hasVault && 'a vault',
    hasFeeds && 'feeds',
    schedule.isLight && 'light peers',
    latecomer && `a latecomer that ${latecomer}`
  ]
  const cast = [`${indexers} indexers`, ...extras.filter(Boolean)].join(', ')
  return [cast, ...waves.map(describeWave)]
}
