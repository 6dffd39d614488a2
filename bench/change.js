// What a change of indexers costs a subnet with a long history: the pause, and the disk.
import { bytesUnder } from '../harness/grown.js'
import { subnetWithHistory } from './history.js'
import { peakMb, waitFor, withLab } from './lab.js'

const PROBE_MS = 250

/** The longest that one of the indexer's transactions takes until `isOver`, and the most disk meanwhile. */
async function probe(indexer, isOver) {
  const worst = { pause_ms: 0, peak_bytes: 0 }
  for (let isLast = false; !isLast; await new Promise((resolve) => setTimeout(resolve, PROBE_MS))) {
    isLast = await isOver()
    const startMs = performance.now()
    const { status } = await indexer.tx({ op: 'set_nick', nick: 'probe' }, '--timeout 900')
    if (status !== 'final') throw new Error(`A transaction is ${status} during the change.`)
    worst.pause_ms = Math.max(worst.pause_ms, performance.now() - startMs)
    worst.peak_bytes = Math.max(worst.peak_bytes, bytesUnder(indexer.store))
  }
  return worst
}

export function changeOfIndexers({ stakes }) {
  return withLab(async (lab) => {
    const { indexer } = await subnetWithHistory(lab, stakes, 1, ['--log-level', 'info'])
    const before_bytes = bytesUnder(indexer.store)
    const joiner = await lab.program(['--subnet-bootstrap', indexer.subnet])
    const startMs = performance.now()
    const added = await indexer.tx({ op: 'add_indexer', key: joiner.address }, '--timeout 2')
    if (!added.ok) throw new Error(added.message)

    const isSeated = async () => (await indexer.must({ op: 'subnet_get' })).indexers.length === 2
    const worst = await probe(indexer, isSeated)
    const seated_ms = performance.now() - startMs
    await waitFor(() => indexer.stderr.includes('deleted the state that earlier indexers signed'))
    const peak_mb = peakMb(indexer)
    await indexer.stop()
    return { stakes, ...worst, seated_ms, before_bytes, after_bytes: bytesUnder(indexer.store), peak_mb }
  })
}
