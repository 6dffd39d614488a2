import { audit } from './audit.ts'
import { get, getKeys, setPassphrase, stats, sync, txGet } from './inspect.ts'
import {
  activateRules,
  addIndexer,
  addWriter,
  mint,
  removeIndexer,
  removeWriter,
  transfer
} from './members.ts'

export const nodeOps = [
  transfer,
  mint,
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
