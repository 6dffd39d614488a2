import { launchWords } from '../../runtime/launch.ts'
import { quote } from './syntax.ts'

/** What hints call the program: `surety`, `npm start --`, `pear run pear://…`, as its user started it. */
export function programName(): string {
  return launchWords().map(quote).join(' ')
}
