// What peers of one subnet say to each other, beside replicating its cores.
import type c from 'compact-encoding'
import { readingFields } from '../../contract/batch.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { address, bytes, flag, hex, integer, list, optional } from '../../contract/kernel/fields.ts'
import { type ArgsOf, codecOf, type Fields, firstProblem, record } from '../../contract/kernel/schema.ts'
import { MAX_BATCH_TXS, MAX_TX_BYTES } from '../../contract/limits.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { certificateFields } from '../hand-over/certificate.ts'

export const PROTOCOL = 'surety/subnet/1'

/** The most links between a peer and an indexer. */
export const MAX_HOPS = 6
export const NO_ROUTE = MAX_HOPS + 1

/** In one answer. */
export const MAX_CERTIFICATES = 16

/** Decodes, and throws on a value out of bounds; Protomux then drops the connection. */
export function checkedCodec<F extends Fields>(fields: F): c.Encoder<ArgsOf<F>> {
  const codec = codecOf(fields)
  const decode = (state: c.State) => {
    const value = codec.decode(state)
    const wrong = firstProblem(fields, value)
    if (wrong) throw new Error(`A peer's ${wrong.field} ${wrong.problem}`)
    return value
  }
  return { ...codec, decode }
}

export const routeFields = {
  hops: integer('Links between the sender and an indexer.', { max: NO_ROUTE }),
  writerKey: hex("The sender's writer key.")
}

export const submitFields = {
  hopsLeft: integer('How often it may still be passed on.', { max: MAX_HOPS }),
  attempt: integer('Grows when finality stalls, so that each peer forwards it by another way.'),
  txs: list(bytes('Signed transactions.', { max: MAX_TX_BYTES }), { max: MAX_BATCH_TXS })
}

export type Submission = ArgsOf<typeof submitFields>

/** A lone call signs one transaction, and a few calls together a few. */
export const MAX_NOTICED_TXS = 16

export const digestOf = (txs: readonly Uint8Array[]): string => toHex(hash([...txs]))

const digest = hex('Of the transactions.')

/** From a sender to the other indexers, so that they answer the clock poll before it reaches them. */
export const noticeFields = { carrier: address('The indexer that has been sent transactions.'), digest }
export const earlyReadingFields = {
  reading: record("The sender's clock at a notice.", readingFields),
  digest
}

export type Notice = ArgsOf<typeof noticeFields>
export type EarlyReading = ArgsOf<typeof earlyReadingFields>

const cardFields = {
  address: address('Whose card it is.'),
  writerPublicKey: hex('The key that signs its writer core.'),
  writerSignature: hex('By that key, over the address: so nobody can claim the writer of another.', 64),
  signature: hex('By the account, over the writer key.', 64),
  consent: optional(hex('Its consent to become an indexer.', 64))
}

export type Card = ArgsOf<typeof cardFields>

/** Questions and their answers. A question's place in this list is its number on the wire. */
export const questions = {
  head: { ask: {}, answer: { finalLength: integer("The signed length of the answerer's view.") } },
  clock: {
    ask: {},
    answer: {
      reading: record("The answerer's clock.", readingFields),
      finalLength: integer("The signed length of the answerer's view."),
      askerLength: integer("How much of the asker's own writer core the answerer has seen.")
    }
  },
  find: {
    ask: {
      search: hex('Tells one search from another.', 8),
      key: hex('An account key or a writer key.'),
      indexerEpoch: integer('What a consent must be signed for.'),
      hopsLeft: integer('How often it may still be passed on.', { max: MAX_HOPS })
    },
    answer: cardFields
  },
  handOver: {
    ask: {
      from: hex("A system core's key, or the subnet's."),
      isOffer: flag("Whether to fetch the asker's first.")
    },
    answer: {
      certificates: list(record('Those that lead on from it.', certificateFields), { max: MAX_CERTIFICATES })
    }
  },
  room: {
    ask: {},
    answer: {
      freeBytes: integer("Free on the answerer's disk."),
      logBytes: integer('What its log takes there.')
    }
  }
} as const

export type Topic = keyof typeof questions
export type Question<Name extends Topic> = ArgsOf<(typeof questions)[Name]['ask']>
export type Answer<Name extends Topic> = ArgsOf<(typeof questions)[Name]['answer']>

export const TOPICS = Object.keys(questions) as Topic[]

// The first release drops a peer whose question is larger. It asks nothing that has a larger answer.
const payload = bytes('The question.', { max: 1024 })
const answerPayload = bytes('The answer.', { max: 65_536 })

export const askFields = { id: integer('Chosen by the asker.'), topic: integer('Which question.'), payload }
export const answerFields = { id: integer("The question's id."), payload: optional(answerPayload) }
