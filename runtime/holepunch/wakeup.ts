// Autobase's way of telling peers which writers have something new. Without it, a reader finds only
// the blocks that an indexer has linked to.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import UntypedWakeup from 'protomux-wakeup'
import type { Connection } from './swarm.ts'

export interface WriterHint {
  readonly key: Uint8Array
  readonly length: number
}

interface Session {
  readonly peers: readonly object[]
  announce(peer: object, hints: readonly WriterHint[]): void
  lookup(peer: object, request: object): void
  destroy(): void
}

interface Handlers {
  onpeeractive?(peer: object, session: Session): void
  onlookup?(request: unknown, peer: object, session: Session): void
  onannounce?(hints: WriterHint[]): void
}

const Wakeup: new () => {
  session(baseKey: Uint8Array, handlers: Handlers): Session
  addStream(connection: Connection): void
  destroy(): void
} = UntypedWakeup

export class WriterHints {
  readonly #wakeup = new Wakeup()
  readonly #offers = new Map<string, { session: Session; hints: readonly WriterHint[] }>()

  addStream(connection: Connection): void {
    this.#wakeup.addStream(connection)
  }

  /** Tells every present and future reader of the base about these writers, in place of any before. */
  offer(baseKey: Uint8Array, hints: readonly WriterHint[]): void {
    const name = b4a.toString(baseKey, 'hex')
    const tell = (peer: object, session: Session) =>
      session.announce(peer, this.#offers.get(name)?.hints ?? [])
    const session =
      this.#offers.get(name)?.session ??
      this.#wakeup.session(baseKey, { onpeeractive: tell, onlookup: (_, peer, from) => tell(peer, from) })
    this.#offers.set(name, { session, hints })
    for (const peer of session.peers) tell(peer, session)
  }

  withdraw(baseKey: Uint8Array): void {
    const name = b4a.toString(baseKey, 'hex')
    this.#offers.get(name)?.session.destroy()
    this.#offers.delete(name)
  }

  /** Asks each member of the base for its writers. The result fills as they answer, and nothing in it is checked. */
  ask(baseKey: Uint8Array): { hasMember: boolean; readonly hints: WriterHint[] } {
    const heard = { hasMember: false, hints: [] as WriterHint[] }
    this.#wakeup.session(baseKey, {
      onpeeractive(peer, session) {
        heard.hasMember = true
        session.lookup(peer, {})
      },
      onannounce(hints) {
        for (const hint of hints) heard.hints.push(hint)
      }
    })
    return heard
  }

  close(): void {
    this.#wakeup.destroy()
  }
}
