// What Intercom's users may type out of habit, and why Surety has no need of it.
import { programName } from './program-name.ts'

const NO_BUS =
  'Surety has no settlement bus: a subnet keeps its own ledger, and is live once it is founded. A backed one takes --msb-rpc.'
const NO_CHAT = 'Surety has no replicated chat. Talk on a sidechannel, with /sc_join and /sc_send.'
const CHAT_COMMANDS =
  'post set_chat_status mute_status set_mod delete_message pin_message unpin_message enable_whitelist set_whitelist_status'

export const absentCommands: ReadonlyMap<string, string> = new Map([
  ['deploy_subnet', NO_BUS],
  ['msb', `${NO_BUS} See /balance and /stats.`],
  [
    'enable_transactions',
    'Transactions are always on. Admit accounts with /add_writer or /set_auto_add_writers.'
  ],
  ...CHAT_COMMANDS.split(' ').map((name) => [name, NO_CHAT] as const)
])

export function whyFlagIsAbsent(flag: string): string | undefined {
  if (flag.startsWith('msb-')) return NO_BUS
  if (flag === 'timer') return "Surety's indexers keep the time by themselves."
  if (flag === 'rpc' || flag.startsWith('rpc-'))
    return `Programs reach Surety through --sc-bridge or "${programName()} tx".`
  return undefined
}
