// A link names a drive, and not its shards. So hosts of a vault announce the drive, and tell a reader which they have.
import { MAX_CORE_BYTES } from '../../contract/hosting/pin.ts'
import { MAX_SHARDS } from '../../contract/hosting/vault.ts'
import { hex, integer, list } from '../../contract/kernel/fields.ts'
import { type ArgsOf, record } from '../../contract/kernel/schema.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'

const CHANNEL = { protocol: 'surety/shards/1' }
export const MAX_LABELS = 32

const labelFields = {
  topic: hex("The drive's discovery key."),
  salt: hex("The vault's."),
  need: integer('How many shards restore it.', { min: 1, max: MAX_SHARDS }),
  shard: integer('Which this is.', { max: MAX_SHARDS - 1 }),
  key: hex("Its core's key."),
  length: integer('How many blocks of it the host has.', { min: 1, max: MAX_CORE_BYTES })
}

/** A stranger's word, until a block of the shard has been unsealed. */
export type Label = ArgsOf<typeof labelFields>

const labels = list(record('The shards of one drive.', labelFields), { max: MAX_LABELS })

function open(
  connection: Connection,
  heard: { topic?(topic: string): void; labels?(all: readonly Label[]): void; onclose?(): void }
) {
  const channel = Protomux.from(connection).createChannel({ ...CHANNEL, onclose: () => heard.onclose?.() })
  if (!channel) return undefined
  const question = channel.addMessage({
    encoding: labelFields.topic.codec,
    onmessage: (topic) => heard.topic?.(topic)
  })
  const answer = channel.addMessage({ encoding: labels.codec, onmessage: (all) => heard.labels?.(all) })
  channel.open()
  return { channel, question, answer }
}

export function answerWithLabels(
  connection: Connection,
  labelsOf: (topic: string) => readonly Label[]
): void {
  Protomux.from(connection).pair(CHANNEL, () => {
    const opened = open(connection, {
      topic: (topic) => opened?.answer.send(labelsOf(topic).slice(0, MAX_LABELS))
    })
  })
}

/** None from a peer that hosts no shard of the drive, or knows nothing of vaults. */
export function askForLabels(connection: Connection, topic: string): Promise<readonly Label[]> {
  return new Promise((resolve) => {
    const opened = open(connection, {
      labels(all) {
        resolve(labels.problem(all) ? [] : all.filter((label) => label.topic === topic))
        opened?.channel.close()
      },
      onclose: () => resolve([])
    })
    if (opened) opened.question.send(topic)
    else resolve([])
  })
}
