// What differs between the versions of the rules. These hold for everything from activation on.
import { byRules } from '../kernel/rules.ts'

export const ledgerRules = byRules(
  { packsJournals: false },
  {
    /** A page names each field once, and the journals' lengths take no row of their own. */
    packsJournals: true
  }
)
