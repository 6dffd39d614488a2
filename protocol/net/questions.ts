// Every question that one peer can ask another: those about the log, and these about the peers themselves.
import { address, flag, hex, integer, list, optional } from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { TOPICS as LOG_TOPICS, questions as logQuestions } from './messages.ts'

/** As many as fit in an answer. */
export const MAX_UNLINKED = 24

const peerQuestions = {
  about: {
    ask: {},
    answer: {
      knownRules: integer('The newest rules that its release has.'),
      unlinked: list(address('The indexers and candidates that it has no link to.'), { max: MAX_UNLINKED }),
      relay: optional(hex('The key of the relay that it runs.'))
    }
  },
  dial: { ask: {}, answer: { isDialable: flag('Whether a stranger could dial the asker.') } }
} as const

/** The number of the first of them on the wire. */
const FIRST_PEER_TOPIC = 5

export const questions = { ...logQuestions, ...peerQuestions }

export type Topic = keyof typeof questions
export type Question<Name extends Topic> = ArgsOf<(typeof questions)[Name]['ask']>
export type Answer<Name extends Topic> = ArgsOf<(typeof questions)[Name]['answer']>

const byNumber: Topic[] = [...LOG_TOPICS]
for (const [at, topic] of Object.keys(peerQuestions).entries())
  byNumber[FIRST_PEER_TOPIC + at] = topic as Topic

export const numberOf = (topic: Topic): number => byNumber.indexOf(topic)
export const topicOf = (number: number): Topic | undefined => byNumber[number]
