// What the settings mean for one channel, and which invites and welcomes hold on it.
import type { Invite, Welcome } from './credentials.ts'
import { ENTRY_CHANNEL } from './names.ts'
import type { Settings } from './settings.ts'

export interface Rules {
  readonly name: string
  readonly difficulty: number
  readonly owner: string | undefined
  readonly needsWelcome: boolean
  readonly isOwnerWrite: boolean
  readonly isInviteOnly: boolean
  readonly inviters: readonly string[]
}

function needsWork(settings: Settings, name: string): boolean {
  if (!settings.sidechannelPow) return false
  if (settings.sidechannelPowChannels?.length) return settings.sidechannelPowChannels.includes(name)
  return !settings.sidechannelPowEntry || name === ENTRY_CHANNEL
}

function isInviteOnly(settings: Settings, name: string): boolean {
  const { sidechannelInviteChannels: names = [], sidechannelInvitePrefixes: prefixes = [] } = settings
  if (names.length + prefixes.length === 0) return settings.sidechannelInviteRequired === true
  // Whoever lists channels means them to be closed, with or without the switch.
  if (settings.sidechannelInviteRequired === false) return false
  return names.includes(name) || prefixes.some((prefix) => name.startsWith(prefix))
}

/** A node that joins with an invite keeps the channel closed too, or it would relay it to the uninvited. */
export function rulesOf(settings: Settings, self: string, name: string, ownInvite?: Invite): Rules {
  const isEntry = name === ENTRY_CHANNEL
  const owner = isEntry ? undefined : settings.sidechannelOwner?.find(([owned]) => owned === name)?.[1]
  const isOwnerWrite =
    settings.sidechannelOwnerWriteOnly || settings.sidechannelOwnerWriteChannels?.includes(name)
  const { sidechannelInviterKeys: inviters = [] } = settings
  return {
    name,
    difficulty: needsWork(settings, name) ? settings.sidechannelPowDifficulty : 0,
    owner,
    needsWelcome: settings.sidechannelWelcomeRequired && owner !== undefined && owner !== self,
    isOwnerWrite: !isEntry && isOwnerWrite === true,
    isInviteOnly: !isEntry && (ownInvite !== undefined || isInviteOnly(settings, name)),
    inviters: inviters.length > 0 ? inviters : [ownInvite?.payload.inviterPubKey ?? self]
  }
}

/** Why the invite does not let `holder` in, worded to follow "The invite". */
export function inviteProblem(
  rules: Rules,
  { payload }: Invite,
  holder: string,
  nowMs: number
): string | undefined {
  if (payload.channel !== rules.name) return 'is for another channel'
  if (payload.inviteePubKey !== holder) return 'was made out to another peer'
  if (payload.expiresAt <= nowMs) return 'has expired'
  if (!rules.inviters.includes(payload.inviterPubKey)) return 'is from none of --sidechannel-inviter-keys'
  return undefined
}

/** Why the welcome does not hold, worded to follow "The welcome". */
export function welcomeProblem(rules: Rules, { payload }: Welcome): string | undefined {
  if (payload.channel !== rules.name) return 'is for another channel'
  if (payload.ownerPubKey !== (rules.owner ?? payload.ownerPubKey)) return "is not from the channel's owner"
  return undefined
}
