// A relay's sessions, by address. When they are too many, the address with the most loses one, so that
// nobody can keep the others out by filling the relay first.

export class Sessions<Session> {
  readonly #max: number
  readonly #byHost = new Map<string, Set<Session>>()
  #count = 0

  constructor(max: number) {
    this.#max = max
  }

  /** Returns the session that has to go, if one does. It may be the new one. */
  add(host: string, session: Session): Session | undefined {
    const own = (this.#byHost.get(host) ?? new Set()).add(session)
    this.#byHost.set(host, own)
    if (++this.#count <= this.#max) return undefined

    let greediest = { host, sessions: own }
    for (const [other, sessions] of this.#byHost) {
      if (sessions.size > greediest.sessions.size) greediest = { host: other, sessions }
    }
    const newest = [...greediest.sessions].at(-1) ?? session
    this.delete(greediest.host, newest)
    return newest
  }

  delete(host: string, session: Session): void {
    const own = this.#byHost.get(host)
    if (own?.delete(session)) this.#count--
    if (own?.size === 0) this.#byHost.delete(host)
  }

  *[Symbol.iterator](): Iterator<Session> {
    for (const sessions of this.#byHost.values()) yield* sessions
  }
}
