import { addressOf, fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { duration, optional, text, withDefault } from '../../contract/kernel/fields.ts'
import type { Fields } from '../../contract/kernel/schema.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { isIndexer, nicks, subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, type LocalOp, localAction, localQuery } from '../../protocol/index.ts'
import type { Channel } from './channel.ts'
import { encodeCredential, issueInvite, issueWelcome } from './credentials.ts'
import * as field from './fields.ts'
import { memberOf } from './frame.ts'
import { ENTRY_CHANNEL, splitName } from './names.ts'
import { rulesOf, welcomeProblem } from './rules.ts'
import type { Sidechannels } from './service.ts'

type Here = Call<Sidechannels>

const SYNC_WAIT_MS = 3000

const channel = field.channel('Its name, or name:secret for one that is hidden and encrypted.')
const channelName = field.channel('Its name.')
const invite = optional(field.invite('An invite to it, as JSON, base64 or @file.'))
const welcome = optional(field.welcome("Its owner's welcome, as JSON, base64 or @file."))

function describe({ name, membership, rules, audience, isWelcomed }: Channel) {
  return {
    channel: name,
    neighbours: audience.length,
    encrypted: membership.key !== undefined,
    invite_only: rules.isInviteOnly,
    awaits_welcome: !isWelcomed
  }
}

/** Somebody who comes from Intercom means `swap:t1` as one name, and would wait on the wrong channel. */
function warningOfColons<Name extends string, F extends Fields, Result>(
  op: LocalOp<Name, F, Result, Sidechannels, 'action'>
): typeof op {
  return {
    ...op,
    async run(call, args) {
      const outcome = await op.run(call, args)
      const split = ['channel', 'via']
        .map((name) => splitName(String(memberOf(args, name) ?? '')))
        .find(({ rest }) => rest !== undefined)
      if (!split || call.service.settings.sidechannelLiteralNames !== undefined) return outcome
      const warning =
        `The channel is ${quoted(split.name)}, and what follows its colon was taken as a secret. ` +
        'If the colon is part of the name, as on Intercom, write "::" or start with --sidechannel-literal-names.'
      return { ...outcome, warning }
    }
  }
}

const join = localAction({
  name: 'sc_join',
  summary: 'Join a sidechannel, and stay on it over restarts.',
  fields: { channel, invite, welcome },
  example: { channel: 'tracoracle-activity' },
  async run({ service }: Here, { channel, ...shown }) {
    return describe(await service.join({ channel: service.settings.names.choice(channel), ...shown }))
  }
})

const leave = localAction({
  name: 'sc_leave',
  summary: 'Leave a sidechannel, and forget its secret and invite.',
  fields: { channel: channelName },
  example: { channel: 'lobby' },
  async run({ service }: Here, { channel }) {
    const { name } = service.settings.names.choice(channel)
    return { channel: name, left: await service.leave(name) }
  }
})

const send = localAction({
  name: 'sc_send',
  summary: 'Join a sidechannel, and send a message to those who are on it now.',
  fields: { channel, message: field.message('Text, or any JSON value.'), invite, welcome },
  example: { channel: 'lobby', message: 'hello' },
  async run({ service }: Here, { channel: typed, message, ...shown }) {
    const channel = service.settings.names.choice(typed)
    return { channel: channel.name, ...(await service.send({ channel, ...shown }, message)) }
  }
})

const open = localAction({
  name: 'sc_open',
  summary: 'Ask others to join a sidechannel.',
  fields: {
    channel: field.channel('The channel to open.'),
    via: withDefault(field.channel('The channel on which to ask.'), ENTRY_CHANNEL),
    invite,
    welcome
  },
  example: { channel: 'lobby' },
  async run({ service }: Here, args) {
    const { names } = service.settings
    const via = names.choice(args.via, 'via')
    const target = service.memberships.complete({ ...args, channel: names.choice(args.channel) })
    const { name, invite, welcome } = target
    if (target.key !== undefined) {
      const message = `An open request would give ${quoted(name)} away. Pass its secret on in private.`
      throw new SuretyError('invalid_command', message, { field: 'channel' })
    }
    service.mesh.check(target)
    if (!welcome && rulesOf(service.settings, service.mesh.self, name).owner !== undefined) {
      const message = `${quoted(name)} has an owner. Pass the owner's welcome as --welcome.`
      throw new SuretyError('invalid_welcome', message, { field: 'welcome' })
    }
    const request = {
      control: 'open_channel',
      channel: name,
      ...(invite && { invite }),
      ...(welcome && { welcome })
    }
    return { channel: name, via: via.name, ...(await service.send({ channel: via }, request)) }
  }
})

const signInvite = localAction({
  name: 'sc_invite',
  summary: 'Sign an invite that lets one peer onto an invite-only sidechannel.',
  fields: {
    channel: channelName,
    pubkey: field.peerKey("The peer's address or key."),
    ttl: optional(duration('How long it lasts; --sidechannel-invite-ttl if left out.')),
    welcome
  },
  example: { channel: 'vip', pubkey: EXAMPLE_ADDRESS, ttl: '1d' },
  async run({ node, service }: Here, { channel, pubkey, ttl, ...given }) {
    const { settings, mesh, memberships } = service
    const { name } = settings.names.choice(channel)
    const { invite: own, welcome } = memberships.complete({ channel: { name }, ...given })
    const rules = rulesOf(settings, mesh.self, name, own)
    if (!rules.inviters.includes(mesh.self)) {
      const message = `This node is no inviter of ${quoted(name)}: see --sidechannel-inviter-keys.`
      throw new SuretyError('not_authorized', message)
    }
    const problem = welcome && welcomeProblem(rules, welcome)
    if (problem) throw new SuretyError('invalid_welcome', `The welcome ${problem}.`, { field: 'welcome' })

    const issuedAt = Date.now()
    const expiresAt = issuedAt + (ttl ?? settings.sidechannelInviteTtl)
    const terms = { channel: name, inviteePubKey: pubkey, issuedAt, expiresAt }
    const invite = issueInvite(node.identity.keyPair, terms, welcome)
    const base64 = encodeCredential(invite)
    return { channel: name, invite_only: rules.isInviteOnly, expires_at: expiresAt, invite, base64 }
  }
})

const signWelcome = localAction({
  name: 'sc_welcome',
  summary: 'Sign the welcome of a sidechannel that this node owns, join it, and greet its peers with that.',
  fields: { channel, text: text('What newcomers are told.', { max: 2000 }) },
  example: { channel: 'news', text: 'Daily prices, from the owner only.' },
  async run({ node, service }: Here, { channel: typed, text }) {
    const channel = service.settings.names.choice(typed)
    const { self } = service.mesh
    if ((rulesOf(service.settings, self, channel.name).owner ?? self) !== self) {
      const message = `--sidechannel-owner names another peer as the owner of ${quoted(channel.name)}.`
      throw new SuretyError('not_authorized', message)
    }
    const welcome = issueWelcome(node.identity.keyPair, channel.name, text, Date.now())
    await service.join({ channel, welcome })
    return { channel: channel.name, welcome, base64: encodeCredential(welcome) }
  }
})

const stats = localQuery({
  name: 'sc_stats',
  summary: 'List the sidechannels that this node is on, with their neighbours and counts of frames.',
  fields: {},
  example: {},
  async run({ service: { mesh, settings } }: Here) {
    const items = [...mesh.channels.values()].map((each) => ({ ...describe(each), ...each.counts }))
    const literal_names = settings.sidechannelLiteralNames === true
    return { connections: mesh.connectionCount, literal_names, items, cursor: null }
  }
})

const who = localQuery({
  name: 'who',
  summary: 'List who is online on this subnet, with nicks and roles.',
  fields: {},
  example: {},
  async run({ node, service }: Here) {
    // A node that has just started has no neighbours to ask yet.
    await node.sync(node.networkTimeoutMs(SYNC_WAIT_MS))
    const present = await service.presence.rollCall()
    const items = await node.view(async (ctx) => {
      const subnet = await subnetOf(ctx)
      const described = present.map(async ({ key, freeBytes, isNeighbour }) => {
        const address = addressOf(fromHex(key))
        const roles = [
          ...(subnet.admins.includes(address) ? ['admin'] : []),
          ...(isIndexer(subnet, address) ? ['indexer'] : []),
          ...(freeBytes === null ? [] : ['host'])
        ]
        const reach = key === service.mesh.self ? 'self' : isNeighbour ? 'direct' : 'relayed'
        return { address, nick: (await nicks.get(ctx, address)) ?? null, roles, free_bytes: freeBytes, reach }
      })
      return Promise.all(described)
    })
    items.sort((a, b) => b.roles.length - a.roles.length || (a.address < b.address ? -1 : 1))
    return { items, cursor: null }
  }
})

export const ops = [
  warningOfColons(join),
  warningOfColons(leave),
  warningOfColons(send),
  warningOfColons(open),
  warningOfColons(signInvite),
  warningOfColons(signWelcome),
  stats,
  who
] as const
