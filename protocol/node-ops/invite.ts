// Making an invitation. Its secret follows from the account's and from a salt on the log, so nothing is stored.
import b4a from 'b4a'
import { requireInvitation, requireOpen, summaryOf } from '../../contract/invitations/invitation.ts'
import { invitationTerms, inviteCreate, inviteId, SALT_BYTES } from '../../contract/invitations/ops.ts'
import { addressOf, toHex } from '../../contract/kernel/address.ts'
import { reject } from '../../contract/kernel/errors.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { hash, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { type Call, localQuery, localTx } from '../api/feature.ts'
import type { Node, Outcome } from '../api/node.ts'
import { encodeInvite, keyPairOf, SECRET_BYTES } from '../joining/invite-code.ts'
import type { Replica } from '../node/replica.ts'

const LOOPBACK = /(^|@)(localhost|127(\.\d+){3}):/
const THIS_MACHINE =
  'It works on this machine only. For others, start this node with --public or with a --dht-bootstrap that they can reach.'

function secretOf({ identity, subnet }: Node, salt: string): string {
  return toHex(identity.derive(`invite/${subnet}/${salt}`).subarray(0, SECRET_BYTES))
}

function codeOf({ node, service: { store, terms } }: Call<Replica>, salt: string): string {
  const { localDhtPort } = store
  const { subnet, dhtBootstrap } = store.memory
  return encodeInvite({
    subnet,
    secret: secretOf(node, salt),
    checkpoint: terms.present?.systemKey,
    ...(store.memory.public ? { public: true } : dhtBootstrap ? { dhtBootstrap } : { localDhtPort })
  })
}

function reachesOthers({ store: { memory } }: Replica): boolean {
  return memory.public === true || (memory.dhtBootstrap ?? []).some((node) => !LOOPBACK.test(node))
}

type Created = Awaited<ReturnType<typeof inviteCreate.run>>

export const invite = localTx({
  name: 'invite',
  group: 'invitations',
  summary: 'Make an invitation: one word that admits and funds whoever starts a node with it.',
  fields: invitationTerms,
  example: { credits: 1000 },
  async run(call: Call<Replica>, terms): Promise<Outcome<Created & { invite: string }>> {
    const { node, options, service } = call
    // A call that is repeated under one idempotency key must make the same transaction.
    const unique = options.key === undefined ? randomBytes(32) : b4a.from(options.key)
    const salt = toHex(hash([node.identity.derive('invite salt'), unique]).subarray(0, SALT_BYTES))
    const key = addressOf(keyPairOf(secretOf(node, salt)).publicKey)
    const outcome = await node.transact(inviteCreate, { key, salt, ...terms }, options)
    if (outcome.status === 'pending') {
      return {
        ...outcome,
        warning: `${outcome.warning ?? ''} Once it is final, /invite_list and /invite_get show it.`.trim()
      }
    }

    const { invite_id, needs_approval } = outcome.data
    const warnings = [
      ...(needs_approval ? [`It admits nobody until the admins have run: /invite_approve ${invite_id}`] : []),
      ...(reachesOthers(service) ? [] : [THIS_MACHINE])
    ]
    // A simulation must not give away the secret of a real call with the same key.
    const data = { invite: outcome.status === 'final' ? codeOf(call, salt) : '', ...outcome.data }
    return { ...outcome, data, ...(warnings.length > 0 && { warning: warnings.join(' ') }) }
  }
})

export const inviteGet = localQuery({
  name: 'invite_get',
  group: 'invitations',
  isPrivate: true,
  summary: 'Show an invitation of yours again.',
  fields: { invite_id: inviteId },
  example: { invite_id: '1' },
  run: (call: Call<Replica>, { invite_id: id }) =>
    call.node.view(async (ctx) => {
      const invitation = await requireInvitation(ctx, id)
      if (invitation.inviter !== ctx.caller)
        reject('not_authorized', { action: 'see an invitation', who: 'its maker' })
      requireOpen(invitation)
      return { invite: codeOf(call, invitation.salt), ...summaryOf(await subnetOf(ctx), invitation) }
    })
})
