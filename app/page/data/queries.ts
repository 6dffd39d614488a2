// Reads that keep themselves up to date.
import { useEffect, useState } from 'preact/hooks'
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { MAX_PAGE_ITEMS, type Page } from '../../../contract/kernel/paging.ts'
import {
  type CommandOf,
  type Data,
  isDisconnection,
  type OpName,
  type QueryName,
  query,
  simulate,
  type Warned
} from './connection.ts'
import { revision } from './live.ts'

export const TYPING_PAUSE_MS = 200
const MAX_REST_MS = 5000

/** Loading while it has neither. */
export interface Loaded<Value> {
  readonly data?: Value | undefined
  readonly error?: SuretyError | undefined
}

export function asSuretyError(error: unknown): SuretyError {
  return error instanceof SuretyError ? error : new SuretyError('internal_error', String(error))
}

interface LoadOptions {
  readonly delayMs?: number
  /** False for what is too dear to read again on every change. */
  readonly isLive?: boolean
  /** What was loaded stays on show while the key changes, as long as this does not. */
  readonly subject?: string
}

/** Runs `load` when `key` changes and whenever the state may have, but never twice at once. */
export function useLoad<Value>(
  key: string,
  load: (() => Promise<Value>) | undefined,
  { delayMs = 0, isLive = true, subject = key }: LoadOptions = {}
): Loaded<Value> {
  const [result, setResult] = useState<Loaded<Value> & { subject: string }>()

  useEffect(() => {
    if (!load) return
    let state: 'idle' | 'busy' | 'stopped' = 'busy'
    let hasAnswer = false
    const run = async () => {
      state = 'busy'
      const [asked, startMs] = [revision.value, performance.now()]
      const loaded: Loaded<Value> = await load().then(
        (data) => ({ data }),
        (error) => ({ error: asSuretyError(error) })
      )
      if (state !== 'busy') return
      // While the node is away, the last answer is better than none.
      if (!isDisconnection(loaded.error)) {
        hasAnswer = true
        setResult({ ...loaded, subject })
      }
      // Resting for as long as the read took keeps a dear one from occupying the node.
      timer = setTimeout(
        () => {
          state = 'idle'
          if (revision.value !== asked) runIfStale()
        },
        Math.min(performance.now() - startMs, MAX_REST_MS)
      )
    }
    const runIfStale = () => state === 'idle' && (isLive || !hasAnswer) && run()
    let timer = setTimeout(run, delayMs)
    const stop = revision.follow(runIfStale)
    return () => {
      state = 'stopped'
      clearTimeout(timer)
      stop()
    }
  }, [key, load === undefined])

  return result?.subject === subject ? result : {}
}

export function useQuery<Name extends QueryName>(command: CommandOf<Name> | undefined): Loaded<Data<Name>> {
  return useLoad(JSON.stringify(command) ?? '', command && (() => query<Name>(command)))
}

/**
 * What the command would do now. It waits for a pause in the typing.
 * Hold it while the command is being sent: from then on it would describe a second one.
 */
export function useQuote<Name extends OpName>(
  command: CommandOf<Name> | undefined,
  { isLive = true, isHeld = false } = {}
): Loaded<Warned<Data<Name>>> {
  const load = command && !isHeld ? () => simulate<Name>(command) : undefined
  return useLoad(JSON.stringify(command) ?? '', load, { delayMs: TYPING_PAUSE_MS, isLive })
}

export interface Listed<Item> extends Loaded<readonly Item[]> {
  /** Undefined once the whole list is shown. */
  readonly showMore: (() => void) | undefined
}

type PageReader<Item> = (page: { limit: number; cursor: string | undefined }) => Promise<Page<Item>>

/** A reader may leave items out, so the number of reads has a bound of its own. */
async function readPages<Item>(read: PageReader<Item>, count: number) {
  const items: Item[] = []
  let cursor: string | undefined
  for (let reads = 0; reads < count && items.length < count; reads++) {
    const page = await read({ limit: Math.min(count, MAX_PAGE_ITEMS), cursor })
    items.push(...page.items)
    cursor = page.cursor ?? undefined
    if (cursor === undefined) break
  }
  return { items: items.slice(0, count), hasMore: cursor !== undefined || items.length > count }
}

/** The first `step` items of a list, and as many more each time the reader asks. `key` names its filter. */
export function useList<Item>(key: string, step: number, read: PageReader<Item>): Listed<Item> {
  const [wanted, setWanted] = useState({ key, count: step })
  const count = wanted.key === key ? wanted.count : step
  const { data, error } = useLoad(`${count} ${key}`, () => readPages(read, count), { subject: 'list' })
  const showMore = data?.hasMore ? () => setWanted({ key, count: count + step }) : undefined
  return { data: data?.items, error, showMore }
}

export async function readAll<Item>(read: PageReader<Item>): Promise<Item[]> {
  return (await readPages(read, Number.POSITIVE_INFINITY)).items
}
