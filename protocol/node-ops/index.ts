import { audit } from './audit.ts'
import { get, getKeys, setPassphrase, stats, sync, txGet } from './inspect.ts'
import { activateRules, addIndexer, addWriter, removeIndexer, removeWriter } from './members.ts'

export const nodeOps = [
  txGet,
  addWriter,
  removeWriter,
  addIndexer,
  removeIndexer,
  activateRules,
  stats,
  sync,
  audit,
  get,
  getKeys,
  setPassphrase
] as const

export type NodeOp = (typeof nodeOps)[number]
