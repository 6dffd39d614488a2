// Which channels this node is on, and with what secret, invite and welcome. It outlasts a restart.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import { quoted } from '../../contract/kernel/words.ts'
import type { LocalStore } from '../../protocol/index.ts'
import { readTextFile } from '../commands/files.ts'
import type { Membership } from './channel.ts'
import type { Invite, Welcome } from './credentials.ts'
import { ACTIVITY_CHANNELS } from './deliveries.ts'
import { type ChannelChoice, welcome as welcomeField } from './fields.ts'
import { channelKey, ENTRY_CHANNEL } from './names.ts'
import { rulesOf, welcomeProblem } from './rules.ts'
import type { Settings } from './settings.ts'

/** A channel as somebody names it, with what they bring along. */
export interface Entrance {
  readonly channel: ChannelChoice
  readonly invite?: Invite | undefined
  readonly welcome?: Welcome | undefined
}

export class Memberships {
  readonly #store: LocalStore<Membership>
  readonly #settings: Settings
  readonly #self: string
  readonly #remembered = new Map<string, Membership>()
  readonly #configuredWelcomes = new Map<string, Welcome>()
  /** Stretching a secret takes a moment, and a program may name it in every message. */
  #lastStretched: (ChannelChoice & { key: string }) | undefined
  #saved: Promise<unknown> = Promise.resolve()

  constructor(store: LocalStore<Membership>, settings: Settings, self: string) {
    this.#store = store
    this.#settings = settings
    this.#self = self
    for (const [name, typed] of settings.sidechannelWelcome ?? []) {
      const text = typed.startsWith('@') ? readTextFile(typed.slice(1)) : typed
      const welcome = parseField(welcomeField(''), text, 'sidechannelWelcome', '--sidechannel-welcome')
      const problem = welcomeProblem(rulesOf(settings, self, name), welcome)
      if (problem) throw new SuretyError('invalid_welcome', `The welcome to ${quoted(name)} ${problem}.`)
      this.#configuredWelcomes.set(name, welcome)
    }
  }

  /** The channels to be on from the start. A secret in the settings replaces the one that was remembered. */
  async load(): Promise<ChannelChoice[]> {
    for await (const [name, membership] of this.#store.scan()) this.#remembered.set(name, membership)
    const { sidechannels = [] } = this.#settings
    for (const { name, secret } of sidechannels) {
      const isReplaced =
        secret !== undefined && this.#stretch(name, secret) !== this.#remembered.get(name)?.key
      if (isReplaced) this.#remembered.delete(name)
    }
    return [...sidechannels, ...[...this.#remembered.keys()].map((name) => ({ name }))]
  }

  has(name: string): boolean {
    return this.#remembered.has(name)
  }

  /** Adds what is known already, so that the bare name of a secret channel never means the public one. */
  complete({ channel: { name, secret }, invite, welcome }: Entrance): Membership {
    const known = this.#remembered.get(name)
    const key = secret === undefined ? known?.key : this.#stretch(name, secret)
    if (known && known.key !== key) {
      const problem = `This node is on ${quoted(name)} ${known.key ? 'under another' : 'without a'} secret.`
      throw new SuretyError('channel_conflict', `${problem} Leave it first, with /sc_leave.`)
    }
    const rules = rulesOf(this.#settings, this.#self, name)
    const atHand = [invite?.welcome, this.#configuredWelcomes.get(name), known?.welcome]
    return {
      name,
      key,
      invite: invite ?? known?.invite,
      welcome: welcome ?? newest(atHand.filter((each) => each && !welcomeProblem(rules, each)))
    }
  }

  /** Takes effect at once, and resolves when it is stored. */
  remember(membership: Membership): Promise<unknown> {
    const { name } = membership
    if (JSON.stringify(this.#remembered.get(name)) === JSON.stringify(membership)) return Promise.resolve()
    this.#remembered.set(name, membership)
    return this.#write(name, membership)
  }

  async forget(name: string): Promise<boolean> {
    if (!this.#remembered.delete(name)) return false
    await this.#write(name, undefined)
    return true
  }

  #write(name: string, row: Membership | undefined): Promise<unknown> {
    const written = this.#saved.then(() => this.#store.write([[name, row]], { durable: true }))
    this.#saved = written.catch(() => {})
    return written
  }

  #stretch(name: string, secret: string): string {
    if (name === ENTRY_CHANNEL || ACTIVITY_CHANNELS.includes(name)) {
      throw new SuretyError('invalid_command', `${quoted(name)} is public, and takes no secret.`)
    }
    if (this.#lastStretched?.name !== name || this.#lastStretched.secret !== secret) {
      this.#lastStretched = { name, secret, key: channelKey(name, secret) }
    }
    return this.#lastStretched.key
  }
}

function newest(welcomes: (Welcome | undefined)[]): Welcome | undefined {
  return welcomes.sort((a, b) => (b?.payload.issuedAt ?? 0) - (a?.payload.issuedAt ?? 0))[0]
}
