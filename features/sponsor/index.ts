// The sponsor's side of hosting: turns links into pins, and keeps an eye on the deals.
import { defineFeature } from '../../protocol/index.ts'
import { check } from './check.ts'
import { move } from './move.ts'
import { create, renew, update } from './ops.ts'
import { get, list, mine } from './queries.ts'
import { reprice } from './reprice.ts'
import { Watcher } from './watcher.ts'

export const sponsor = defineFeature({
  name: 'sponsor',
  settings: {},
  ops: [create, update, renew, reprice, move, check, get, list, mine],
  start: (node) => new Watcher(node)
})
