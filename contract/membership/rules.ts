// What differs between the versions of the rules. These hold for everything from activation on.
import { byRules } from '../kernel/rules.ts'

export const membershipRules = byRules(
  { spendsLateApprovals: false, refusesIdleRemoval: false, allowsBacking: false },
  {
    /** An approval that comes after its op has run belongs to that agreement, and starts no other. */
    spendsLateApprovals: true,
    /** `remove_writer` is refused if the account could go on transacting. */
    refusesIdleRemoval: true,
    /** A subnet can be founded with TNK behind its credits. */
    allowsBacking: true
  }
)
