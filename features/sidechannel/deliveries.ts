// How messages and activity reach this node's own readers: as notices, in the shape of SC-Bridge's event.
import { addressOf, fromHex } from '../../contract/kernel/address.ts'
import { shortAddress } from '../../contract/kernel/words.ts'
import { lengthsOf } from '../../contract/ledger/receipts.ts'
import { typedModules } from '../../contract/modules.ts'
import type { FinalEvent, Node, Notice } from '../../protocol/index.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { type Frame, memberOf } from './frame.ts'

const MARKET_ACTIVITY = 'tracoracle-activity'
const ALL_ACTIVITY = 'surety-activity'
export const ACTIVITY_CHANNELS: readonly string[] = [MARKET_ACTIVITY, ALL_ACTIVITY]

const MAX_SHOWN_LENGTH = 2000
/** Spelling an address costs more than parsing a frame. */
const authors = new Cache<string, string>({ maxSize: 256 })

export async function latestSeq(node: Node): Promise<number> {
  return (await node.view(lengthsOf)).events
}

/** Whether the event belongs on this activity channel. */
export function carries(channel: string, event: FinalEvent): boolean {
  return channel === ALL_ACTIVITY || Object.hasOwn(typedModules.markets.events, event.type)
}

export function textOf(message: unknown): string {
  return typeof message === 'string' ? message : JSON.stringify(message)
}

export function authorOf({ from }: Frame): string {
  const author = authors.get(from) ?? shortAddress(addressOf(fromHex(from)))
  authors.set(from, author)
  return author
}

export function messageNotice(channel: string, frame: Frame): Notice {
  const { id, from, origin, sig, relayedBy = null, ttl, ts, message } = frame
  return { type: 'sidechannel_message', channel, id, from, origin, sig, relayedBy, ttl, ts, message }
}

export function messageSentence(channel: string, frame: Frame, welcomeText?: string): string {
  const text = welcomeText ?? textOf(frame.message)
  const shown = text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text
  return welcomeText === undefined
    ? `[${channel}] ${authorOf(frame)}: ${shown}`
    : `[${channel}] Welcome: ${shown}`
}

/** It comes from the log, where a majority of indexers signed it, so it has no single author and no frame. */
export function activityNotice(channel: string, event: FinalEvent): Notice {
  const id = `${event.subnet}:${event.seq}`
  const unframed = { from: null, origin: null, sig: null, relayedBy: null, ttl: null }
  return {
    type: 'sidechannel_message',
    channel,
    id,
    ...unframed,
    ts: event.time,
    message: event,
    activity: true
  }
}

export function activitySeqOf(notice: Notice): number | undefined {
  const seq = notice.activity === true ? memberOf(notice.message, 'seq') : undefined
  return typeof seq === 'number' ? seq : undefined
}
