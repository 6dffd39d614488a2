// How long a page of a list or a search takes among 100,000 markets, through the public API.
import { openPeer } from '../dist/peer.js'
import { median, withLab } from './lab.js'

const RUNS = 21
const IN_FLIGHT = 2000

const SUBJECTS = ['rainfall', 'turnout', 'inflation', 'the rent', 'traffic', 'the harvest', 'tourism']
const PLACES = 'Lisbon,São Paulo,Nairobi,Oslo,Osaka,Lima,Perth,Zürich,Accra,Pune,Quito'.split(',')
const CATEGORIES = ['weather', 'politics', 'economy', 'sport', 'science']

function* transactions(count) {
  for (let id = 1; id <= count; id++) {
    yield {
      op: 'market_create',
      question: `Will ${SUBJECTS[id % 7]} in ${PLACES[id % 11]} beat last year's record in survey ${id}?`,
      category: CATEGORIES[id % 5],
      closes_in: '30d',
      resolve_by: '60d',
      ...(id % 9 === 0 ? { mechanism: 'lmsr', liquidity: 100 } : {})
    }
    if (id % 4 === 0) {
      yield {
        op: id % 9 === 0 ? 'market_buy' : 'market_stake',
        market_id: id,
        side: 'yes',
        amount: 1 + (id % 1000)
      }
    }
    if (id % 101 === 0) yield { op: 'market_close', market_id: id }
  }
}

/** Each run, and each query, starts at another place in the list, so that few rows are still cached. */
const paged = (command) => (run, count) => ({
  ...command,
  cursor: Math.ceil(count * (1 - ((run * 0.618) % 1) * 0.8))
})

const QUERIES = {
  'list, no filter': paged({ op: 'market_list' }),
  'list by state (1 in 101)': paged({ op: 'market_list', state: 'closed' }),
  'list by state, category and pool': paged({
    op: 'market_list',
    state: 'open',
    category: 'weather',
    min_pool: 900
  }),
  'list, nothing matches': () => ({ op: 'market_list', state: 'disputed' }),
  'search, a word in every market': paged({ op: 'market_search', query: 'record' }),
  'search, two words (1 in 77)': paged({ op: 'market_search', query: 'zurich harvest' }),
  'search, nothing matches': () => ({ op: 'market_search', query: 'survey record rainfall turnout' })
}

async function fill(peer, count) {
  let { nonce } = await peer.query({ op: 'balance' })
  const queue = transactions(count)
  const send = async () => {
    for (const command of queue) {
      const { status } = await peer.submit(peer.sign(command, { nonce: nonce++ }), { timeoutMs: 600_000 })
      if (status !== 'final') throw new Error(`${command.op} is still ${status}`)
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, send))
}

async function timeMs(peer, command) {
  const startMs = performance.now()
  await peer.query(command)
  return performance.now() - startMs
}

export function manyMarkets({ markets }) {
  return withLab(async ({ optionsFor }) => {
    const options = optionsFor()
    const firstSearch = { op: 'market_search', query: 'lisbon' }
    const withPeer = (work) => openPeer(options).then((peer) => work(peer).finally(() => peer.close()))
    const build_index_ms = await withPeer((peer) => fill(peer, markets).then(() => timeMs(peer, firstSearch)))

    return withPeer(async (peer) => {
      const load_index_ms = await timeMs(peer, firstSearch)
      const pages = []
      for (const [query, commandFor] of Object.entries(QUERIES)) {
        const timesMs = []
        while (timesMs.length < RUNS)
          timesMs.push(await timeMs(peer, commandFor(pages.length * RUNS + timesMs.length, markets)))
        pages.push({ query, median_ms: median(timesMs), worst_ms: Math.max(...timesMs) })
      }
      return { markets, build_index_ms, load_index_ms, pages }
    })
  })
}
