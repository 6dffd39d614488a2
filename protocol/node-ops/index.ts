import { audit } from './audit.ts'
import { get, getKeys, setPassphrase, stats, sync, txGet } from './inspect.ts'
import { invite, inviteGet } from './invite.ts'
import { activateRules, addIndexer, addWriter, removeIndexer, removeWriter } from './members.ts'
import { networkCheck } from './network.ts'
import { upgradeStatus } from './upgrade.ts'

export const nodeOps = [
  txGet,
  invite,
  inviteGet,
  addWriter,
  removeWriter,
  addIndexer,
  removeIndexer,
  activateRules,
  upgradeStatus,
  stats,
  networkCheck,
  sync,
  audit,
  get,
  getKeys,
  setPassphrase
] as const

export type NodeOp = (typeof nodeOps)[number]
