import { errorCode, type Node } from '../../protocol/index.ts'
import type { Link } from '../drives/link.ts'
import { type OpenOptions, openDrive } from '../drives/open.ts'
import { secretOf } from './publications.ts'

/** Somebody who lost the link with the laptop still has the key, from the deal, and the recovery phrase. */
export async function openWithAnySecret(node: Node, link: Link, options: OpenOptions) {
  try {
    return { reader: await openDrive(node, link, options), isOwnSecret: false }
  } catch (error) {
    if (errorCode(error) !== 'secret_needed') throw error
    const reader = await openDrive(node, { ...link, secret: secretOf(node, link.key) }, options).catch(
      (other) => {
        throw errorCode(other) === 'wrong_secret' ? error : other
      }
    )
    return { reader, isOwnSecret: true }
  }
}
