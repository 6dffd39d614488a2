// The stores that were frozen with each format.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork, tempFolder } from './peers.ts'

/** Those that hold a subnet's log. */
export const GOLDEN_LOGS = ['format-1', 'format-2/plain', 'format-2/backed']

const fileOf = (golden, name) => fileURLToPath(new URL(`../fixtures/${golden}/${name}`, import.meta.url))

export const expectedOf = (golden) => JSON.parse(readFileSync(fileOf(golden, 'expected.json'), 'utf8'))

export function unpack(golden) {
  const folder = tempFolder()
  execFileSync('tar', ['-xzf', fileOf(golden, 'store.tar.gz'), '-C', folder])
  return folder
}

export async function openGolden(golden, features = []) {
  const store = unpack(golden)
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
