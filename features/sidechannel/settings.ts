import {
  duration,
  type Field,
  flag,
  integer,
  list,
  optional,
  size,
  withDefault
} from '../../contract/kernel/fields.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { channel, NameReader, peerKey } from './fields.ts'
import { MAX_DIFFICULTY } from './work.ts'

export const MAX_CHANNELS = 128

const several = <Value>(item: Field<Value, string>) => optional(list(item, { max: MAX_CHANNELS }))

export const settings = {
  sidechannels: several(channel('Channels to join, each as name or name:secret.')),
  sidechannelLiteralNames: optional(
    flag('Take a colon as part of the name, as Intercom does. 0 keeps name:secret, and stops the warning.')
  ),
  sidechannelDiscovery: withDefault(
    flag("Look for each channel's peers on the DHT. 0 keeps to the connections that the subnet makes."),
    true
  ),
  sidechannelActivity: withDefault(
    flag('Deliver the events of the activity channels that are joined. 0 keeps them for a later run.'),
    true
  ),
  sidechannelDebug: optional(flag('Log every frame that is dropped, with the reason.')),
  sidechannelQuiet: optional(flag('Do not show messages at the prompt. Programs still get them.')),
  sidechannelMaxBytes: withDefault(size('The largest frame to send or accept.', { min: 1024 }), 1_000_000),
  sidechannelAllowRemoteOpen: withDefault(flag('Treat requests to open a channel as such.'), true),
  sidechannelAutoJoin: optional(flag('Join the channels that others ask to open.')),

  sidechannelPow: withDefault(flag('Put proof of work on frames, and demand it.'), true),
  sidechannelPowDifficulty: withDefault(integer('Zero bits of proof of work.', { max: MAX_DIFFICULTY }), 12),
  sidechannelPowEntry: optional(flag('Use proof of work on the entry channel only.')),
  sidechannelPowChannels: several(channel('Use proof of work on these channels only.')),

  sidechannelRateBytes: withDefault(size('What a neighbour may send each second. 0 is no limit.'), 64_000),
  sidechannelRateBurst: withDefault(size('What a neighbour may send at once.', { min: 1024 }), 256_000),
  sidechannelMaxStrikes: withDefault(
    integer('Frames over the rate within 5 s that block a neighbour for 30 s.', { min: 1, max: 1000 }),
    3
  ),

  sidechannelInviteRequired: optional(flag('Make channels invite-only: those listed, or else all.')),
  sidechannelInviteChannels: several(channel('The channels that are invite-only.')),
  sidechannelInvitePrefixes: several(channel('Channels whose names begin like this are invite-only.')),
  sidechannelInviteTtl: withDefault(duration('How long an invite from this node lasts.'), '7d'),
  sidechannelInviterKeys: several(peerKey('Whose invites count. This node alone if left out.')),

  sidechannelOwner: several(channel('The owner of each channel.', 'name:key')),
  sidechannelOwnerWriteOnly: optional(flag('Let only its owner write on any channel but the entry channel.')),
  sidechannelOwnerWriteChannels: several(channel('Let only their owners write on these channels.')),
  sidechannelWelcome: several(channel('Welcomes, each as name:base64 or name:@file.', 'name:welcome')),
  sidechannelWelcomeRequired: withDefault(
    flag("Hear nothing on a channel that has an owner until the owner's welcome is known."),
    true
  )
}

/** The settings with their channels' names read. */
export function readSettings(given: ArgsOf<typeof settings>) {
  const names = new NameReader(given.sidechannelLiteralNames)
  const listed = (
    field: `sidechannel${'Pow' | 'Invite' | 'OwnerWrite'}Channels` | 'sidechannelInvitePrefixes'
  ) => given[field]?.map((typed) => names.choice(typed, field).name)
  const pairs = (field: 'sidechannelOwner' | 'sidechannelWelcome', value: Field<string, string>) =>
    given[field]?.map((typed) => names.pair(typed, field, value))
  return {
    ...given,
    names,
    sidechannels: given.sidechannels?.map((typed) => names.choice(typed, 'sidechannels')),
    sidechannelPowChannels: listed('sidechannelPowChannels'),
    sidechannelInviteChannels: listed('sidechannelInviteChannels'),
    sidechannelInvitePrefixes: listed('sidechannelInvitePrefixes'),
    sidechannelOwnerWriteChannels: listed('sidechannelOwnerWriteChannels'),
    sidechannelOwner: pairs('sidechannelOwner', peerKey('')),
    sidechannelWelcome: pairs('sidechannelWelcome', channel('', 'welcome'))
  }
}

export type Settings = ReturnType<typeof readSettings>
