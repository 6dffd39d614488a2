// An amount that is typed as a setting is in the subnet's unit, which a new node learns only when it has synced.

import { type amountSetting, orTnk, withTnk } from '../../contract/kernel/denomination.ts'
import { type Fields, parseField } from '../../contract/kernel/schema.ts'
import { flagOf } from '../../contract/kernel/words.ts'
import type { Replica } from './replica.ts'

/**
 * Makes each such setting give its value in that unit from then on. A number stays in credits, as in all JSON.
 * One that the subnet has no reading for stops the node.
 */
export function followUnit(
  settings: object,
  fields: Fields,
  options: Readonly<Record<string, unknown>>,
  { final }: Replica,
  fail: (error: unknown) => void
): void {
  for (const [name, field] of Object.entries(fields)) {
    const typed = options[name]
    const { inCredits } = field as Partial<ReturnType<typeof amountSetting>>
    if (!inCredits || typeof typed !== 'string') continue

    const flag = flagOf(name)
    const meanwhile = field.read(typed)
    const get = () => {
      if (!final.current) return meanwhile
      return final.current.terms.msbNetwork
        ? parseField(orTnk(inCredits), withTnk(typed), name, flag)
        : parseField(inCredits, typed, name, flag)
    }
    Object.defineProperty(settings, name, { get })
    get()
    final.changed
      .until(() => !!final.current)
      .then(get)
      .catch(fail)
  }
}
