// What an operator sees in the log at the levels `info` and `debug`.
import type { Subnet } from '../../contract/membership/subnet.ts'
import type { Logger } from '../api/node.ts'
import type { Replica } from './replica.ts'

/** Logs each line of `describe` that was not there the last time. */
function reportChanges(log: Logger, describe: () => readonly string[]): () => void {
  let before: readonly string[] = []
  return () => {
    const lines = describe()
    for (const line of lines) if (!before.includes(line)) log.info(line)
    before = lines
  }
}

export function startStatusLog({ store, final, mesh, sync }: Replica, log: Logger): void {
  const linksTo = ({ indexers }: Subnet) =>
    indexers
      .filter(({ writerKey }) => writerKey !== store.writer.key)
      .map((indexer) => `Indexer ${indexer.address} is ${mesh.linkTo(indexer) ? '' : 'not '}connected.`)

  const report = reportChanges(log, () => {
    const terms = final.current?.terms
    return [
      `${store.identity.address} runs on ${store.directory}, in subnet ${store.memory.subnet}.`,
      mesh.isIndexer
        ? 'This node is an indexer.'
        : `This node has ${mesh.hasRoute ? 'a' : 'no'} way to an indexer.`,
      ...(sync.hasSynced ? ['It has caught up.'] : []),
      ...(terms
        ? [`Rules version ${terms.rules}; indexers: ${terms.indexers.length}.`, ...linksTo(terms)]
        : [])
    ]
  })
  for (const signal of [final.changed, mesh.rerouted, sync.synced])
    signal.listen(() => signal.isEnded || report())
  final.changed.listen(() =>
    log.debug(`Final up to length ${final.length}, event ${final.current?.lengths.events}.`)
  )
  final.view.jumped.listen(() => log.info('It has fast-forwarded to the state that the indexers signed.'))
  report()
}
