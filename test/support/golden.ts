// The store that was frozen with format 1.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork, tempFolder } from './peers.ts'

export const fixture = (name) => fileURLToPath(new URL(`../fixtures/format-1/${name}`, import.meta.url))
export const expected = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'))

export async function openGolden(features = []) {
  const store = tempFolder()
  execFileSync('tar', ['-xzf', fixture('store.tar.gz'), '-C', store])
  const network = await createNetwork(undefined, (options) => openNode(options, features))
  return network.open({ store, storeMoved: true })
}

export function itemsOf(node, journal) {
  return node.view(async (ctx) => {
    const items = []
    for await (const [, item] of journal.from(ctx, 1)) items.push(item)
    return items
  })
}
