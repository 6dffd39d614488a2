import c from 'compact-encoding'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Op } from '../../contract/kernel/op.ts'
import { type ArgsOf, type Fields, firstProblem } from '../../contract/kernel/schema.ts'
import { grouped } from '../../contract/kernel/words.ts'
import { MAX_OP_BYTES } from '../../contract/limits.ts'
import { explain } from '../../contract/modules.ts'
import { encodeTransaction } from '../../contract/transaction.ts'
import { type KeyPair, randomBytes, sign } from '../../runtime/holepunch/crypto.ts'

/** Refuses here what the contract would refuse, so that a malformed op costs no nonce. */
export function encodePayload<F extends Fields>(op: Op<string, F, unknown>, args: ArgsOf<F>): Uint8Array {
  const wrong = firstProblem(op.fields, args)
  if (wrong) throw explain({ code: 'invalid_command', details: wrong }, 0)
  const payload = c.encode(op.codec, args)
  const maxBytes = op.maxBytes ?? MAX_OP_BYTES
  if (payload.length <= maxBytes) return payload
  const message = `This ${op.name} takes ${grouped(payload.length)} bytes, and the most is ${grouped(maxBytes)}.`
  throw new SuretyError('invalid_command', message)
}

export function signPayload(
  subnetKey: Uint8Array,
  keys: KeyPair,
  nonce: number,
  code: number,
  payload: Uint8Array
): Uint8Array {
  const body = { nonce, salt: randomBytes(8), code, payload }
  return encodeTransaction(subnetKey, keys.publicKey, body, (digest) => sign(digest, keys.secretKey))
}
