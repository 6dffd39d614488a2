/** The part of an event emitter that we use, given its events' argument lists. */
export interface Emitter<Events extends Record<string, unknown[]>> {
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this
  once<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this
  off<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this
}
