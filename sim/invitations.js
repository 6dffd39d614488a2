// Moves with invitations. Any account can serve as an invitation's key.
import { invitations } from '../dist/contract/invitations/invitation.js'
import { SALT_BYTES } from '../dist/contract/invitations/ops.js'
import { hex } from './support.js'

export function invitationsOn(node) {
  return node.view(async (ctx) => {
    const all = []
    for await (const { row } of invitations.scan(ctx)) all.push(row)
    return all
  })
}

export function invitationMoves({ clients, random, anyone, invitations: all }) {
  const create = () =>
    clients.send(random.oneIn(4) ? anyone() : clients.accounts[0], {
      op: 'invite_create',
      key: anyone().address,
      salt: hex(random.bytes().subarray(0, SALT_BYTES)),
      credits: random.pick([0, 100]),
      uses: random.integer(1, 3),
      expires_in: random.pick(['20s', '7d'])
    })
  const on = (move) => () => {
    const invitation = random.pick(random.oneIn(5) ? all : all.filter(({ state }) => state === 'open'))
    if (invitation) move(invitation, { invite_id: String(invitation.id) })
  }
  const redeem = ({ key }) =>
    clients.send(clients.accountOf(key), { op: 'invite_redeem', address: anyone().address })
  const withdraw = ({ inviter }, id) =>
    clients.send(clients.accountOf(inviter), { op: 'invite_withdraw', ...id })
  return [
    [2, create],
    [2, on(redeem)],
    [1, on(withdraw)],
    [1, on((_, id) => clients.sendAsAdmin({ op: 'invite_approve', ...id }))]
  ]
}
