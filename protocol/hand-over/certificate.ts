// A change of indexers gives the views new keys, and Autobase signs nothing that leads from the old to the new.
// A certificate does: in it a majority of the outgoing indexers name the keys that came after theirs.
import b4a from 'b4a'
import c from 'compact-encoding'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { bytes, hex, integer, list } from '../../contract/kernel/fields.ts'
import { type ArgsOf, record } from '../../contract/kernel/schema.ts'
import { MAX_INDEXERS } from '../../contract/limits.ts'
import { type Manifest, manifests } from '../../runtime/holepunch/core-storage.ts'
import { hash, type KeyPair, sign, verify } from '../../runtime/holepunch/crypto.ts'

const HAND_OVER = hash(b4a.from('surety/hand-over/1'))

/** Under these rules a peer may be of a release that neither signs nor follows certificates. */
export const UNCERTIFIED_RULES = 1

const signatureFields = {
  signer: integer("Its place in the manifest's list.", { max: MAX_INDEXERS - 1 }),
  signature: hex('By its writer key.', 64)
}

export const certificateFields = {
  // The key is the manifest's hash, so this proves who had the right to sign. The first is the founder's own core.
  manifest: bytes('The manifest of the system core that is left.', { max: 2048 }),
  systemKey: hex('The key of the new system core.'),
  viewKey: hex('The key of the new view.'),
  startLength: integer("The length of the new system core's prologue, which grows with every change."),
  signatures: list(record('Those who have signed so far.', signatureFields), { max: MAX_INDEXERS })
}

export type Certificate = ArgsOf<typeof certificateFields>

/** The cores that one set of indexers signs. */
export type Term = Pick<Certificate, 'systemKey' | 'viewKey' | 'startLength'>

export const isSameTerm = (a: Term, b: Term) =>
  a.systemKey === b.systemKey && a.viewKey === b.viewKey && a.startLength === b.startLength

export interface Checked extends Certificate {
  /** The key of the core that is left, in hex. */
  readonly from: string
  /** Whether a majority has signed. */
  readonly isComplete: boolean
}

function digestOf(subnet: string, from: string, { systemKey, viewKey, startLength }: Term): Uint8Array {
  return hash([HAND_OVER, ...[subnet, from, systemKey, viewKey].map(fromHex), c.encode(c.uint, startLength)])
}

/** Undefined unless `keyPair` is one of the manifest's signers. */
export function signHandOver(
  subnet: string,
  manifest: Manifest,
  next: Term,
  keyPair: KeyPair
): Certificate | undefined {
  const signer = manifest.signers.findIndex(({ publicKey }) => b4a.equals(publicKey, keyPair.publicKey))
  if (signer === -1) return undefined
  const digest = digestOf(subnet, toHex(manifests.manifestHash(manifest)), next)
  const signature = toHex(sign(digest, keyPair.secretKey))
  return { ...next, manifest: manifests.encodeManifest(manifest), signatures: [{ signer, signature }] }
}

function manifestOf(certificate: Certificate): Manifest | undefined {
  try {
    return manifests.decodeManifest(certificate.manifest)
  } catch {
    return undefined
  }
}

/** The certificate with each of its valid signatures once. Undefined if it has none, or leads backwards. */
export function check(subnet: string, certificate: Certificate): Checked | undefined {
  const manifest = manifestOf(certificate)
  if (!manifest || certificate.startLength <= (manifest.prologue?.length ?? 0)) return undefined
  const from = toHex(manifests.manifestHash(manifest))
  const digest = digestOf(subnet, from, certificate)
  const valid = certificate.signatures.filter(({ signer, signature }) => {
    const publicKey = manifest.signers[signer]?.publicKey
    return publicKey && verify(digest, fromHex(signature), publicKey)
  })
  const signatures = [...new Map(valid.map((each) => [each.signer, each])).values()]
  if (signatures.length === 0) return undefined
  return { ...certificate, signatures, from, isComplete: signatures.length >= manifest.quorum }
}
