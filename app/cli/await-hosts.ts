// A one-shot command that gives hosts something to fetch stays until they have it: once it exits, nobody may be left
// to send it, and a nightly job has only the exit code to go by.
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import type { Reply } from '../../features/commands/run.ts'
import type { Data } from '../../features/op-types.ts'
import { messageOf, type ResultLine } from '../../protocol/index.ts'
import { type Reached, statusOf } from './reach.ts'

/** Without any progress. A host that has fetched much checks it all before it accepts. */
const WAIT_MS = 2 * MINUTE_MS
/** The hosts hold the version all the same. */
const RISKS_FOR_LATER = ['leaving', 'short_term', 'shared_server', 'in_part']

type Deal = Data<'hosting_check'>['items'][number]

function warningOf({ hosting_id, risks, cautions }: Deal): string[] {
  const texts = [...risks, ...cautions].map(({ text }) => text)
  return texts.length > 0 ? [`Deal ${hosting_id}${risks.length > 0 ? ' is not safe.' : ':'}`, ...texts] : []
}

function withWarning(result: ResultLine & { ok: true }, texts: readonly string[]): ResultLine {
  const warning = [result.warning, ...texts].filter(Boolean).join(' ')
  return warning ? { ...result, warning } : result
}

/** `isOwed` if the hosts were to get a version, and do not all have it. */
export async function awaitHosts(
  node: Reached,
  { name, result }: Reply,
  timeoutMs = WAIT_MS
): Promise<{ result: ResultLine; isOwed: boolean }> {
  if (!result.ok || result.status !== 'final') return { result, isOwed: false }
  const { link, hosting_id } = result.data as { link?: string; hosting_id?: string }
  if (name === 'hosting_create' && !node.wasRunning) {
    const advice = `If this store has the data, start its node, or run /hosting_check --hosting-id ${hosting_id} --wait 2m`
    return { result: withWarning(result, [`No host has the data yet. ${advice}`]), isOwed: false }
  }
  const isUpdate = name === 'hosting_update' && !node.wasRunning
  if (name !== 'publish' && !isUpdate) return { result, isOwed: false }

  try {
    const about = isUpdate ? { hosting_id } : { link }
    const { data } = await node.run({ op: 'hosting_check', ...about, wait: Math.ceil(timeoutMs / SECOND_MS) })
    const { items: deals } = data as Data<'hosting_check'>
    const lacksVersion = ({ follow, risks }: Deal) =>
      (follow || isUpdate) && risks.some(({ code }) => !RISKS_FOR_LATER.includes(code))
    const told = deals.length > 0 ? { ...result, data: { ...result.data, deals } } : result
    return { result: withWarning(told, deals.flatMap(warningOf)), isOwed: deals.some(lacksVersion) }
  } catch (error) {
    // A store that has never synced has no deal.
    const isOwed = (await statusOf(node).catch(() => undefined))?.final_length !== 0
    const text = `Whether any host has this version is unknown. ${messageOf(error)}`
    return { result: isOwed ? withWarning(result, [text]) : result, isOwed }
  }
}
