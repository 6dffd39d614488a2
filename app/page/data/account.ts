import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import type { Data } from './connection.ts'

/** Who is looking, and on which subnet. */
export interface Account {
  readonly me: Data<'balance'>
  readonly subnet: Data<'subnet_get'>
  readonly stats: Data<'stats'>
}

export const AccountContext = createContext<Account | undefined>(undefined)

export function useAccount(): Account {
  const account = useContext(AccountContext)
  if (!account) throw new Error('A view was shown before the account had loaded.')
  return account
}
