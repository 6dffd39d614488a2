import { shortAddress } from '../../../contract/kernel/words.ts'
import { Person, When } from './values.tsx'

interface Told {
  readonly seq: number
  readonly type: string
  readonly time: number
  readonly text?: string
}

const SHORT_ADDRESS = /(trac1\w{6}…\w{4})/

/** The node's own sentence, with the people in it named. */
function Sentence({ event }: { event: Told }) {
  const addresses = Object.values(event).filter((value) => /^trac1\w{58}$/.test(String(value)))
  const parts = (event.text ?? event.type).split(SHORT_ADDRESS).map((part) => {
    const address = addresses.map(String).find((each) => shortAddress(each) === part)
    return address ? <Person key={address} address={address} /> : part
  })
  return <>{parts}</>
}

function pageOf(event: Told): string | undefined {
  if ('market_id' in event) return `#/markets/${event.market_id}`
  return 'hosting_id' in event ? `#/hosting/${event.hosting_id}` : undefined
}

export function EventList({ events, isLinked }: { events: readonly Told[]; isLinked?: boolean }) {
  return (
    <ol class="events">
      {events.map((event) => {
        const href = isLinked ? pageOf(event) : undefined
        const sentence = <Sentence event={event} />
        return (
          <li key={event.seq}>
            {href ? <a href={href}>{sentence}</a> : <span>{sentence}</span>}
            <When time={event.time} isPast />
          </li>
        )
      })}
    </ol>
  )
}
