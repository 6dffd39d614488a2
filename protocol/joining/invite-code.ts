// An invitation as the one word that is sent to a newcomer: all that a new node needs to find its way in.
import { bech32m } from '@scure/base'
import b4a from 'b4a'
import c from 'compact-encoding'
import { fromHex } from '../../contract/kernel/address.ts'
import { type Field, FieldProblem, hex, optional, text } from '../../contract/kernel/fields.ts'
import { type ArgsOf, codecOf, parseFields } from '../../contract/kernel/schema.ts'
import { hash, type KeyPair, keyPair } from '../../runtime/holepunch/crypto.ts'
import { networkFields } from '../api/network-settings.ts'

const PREFIX = 'surety'
const MAX_LENGTH = 16_384
const KEY_PURPOSE = b4a.from('surety/invite/1')

export const SECRET_BYTES = 16

export const inviteFields = {
  subnet: hex("The subnet's key."),
  secret: hex("What the invitation's key pair is made from.", SECRET_BYTES),
  checkpoint: optional(hex("The key that the inviter's latest hand-over leads to.")),
  ...networkFields
}

export type Invite = ArgsOf<typeof inviteFields>

const codec = codecOf(inviteFields)

export function keyPairOf(secret: string): KeyPair {
  return keyPair(hash([KEY_PURPOSE, fromHex(secret)]))
}

export function encodeInvite(invite: Invite): string {
  return bech32m.encode(PREFIX, bech32m.toWords(c.encode(codec, invite)), MAX_LENGTH)
}

/** Forgives what mail and chat do to a long word: line breaks, invisible marks, quotes and a full stop. */
function decodeInvite(typed: string): Invite {
  const word = typed
    .toLowerCase()
    .replace(/[\s\p{Cf}]/gu, '')
    .replace(/^\W+|\W+$/g, '')
  // The messages repeat nothing of it, since it is a secret.
  if (!word.startsWith(`${PREFIX}1`)) {
    throw new FieldProblem(
      `must be an invitation, which starts with ${PREFIX}1. A subnet's key goes with --subnet-bootstrap`
    )
  }
  const decoded = bech32m.decodeUnsafe(word, MAX_LENGTH)
  if (!decoded) throw new FieldProblem('is cut short or mistyped: its checksum does not match')
  try {
    return parseFields(inviteFields, c.decode(codec, b4a.from(bech32m.fromWords(decoded.words))), 'it')
  } catch {
    throw new FieldProblem('is an invitation that this release cannot read')
  }
}

export function inviteField(help: string): Field<Invite, string> {
  const { read } = text(help, { max: MAX_LENGTH })
  return {
    kind: 'invitation',
    help,
    codec,
    read: (input) => decodeInvite(read(input)),
    problem: () => undefined
  }
}
