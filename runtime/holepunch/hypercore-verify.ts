// An answer can come with an upgrade that the core has outrun meanwhile. Hypercore 11.39.5 then fails in two ways,
// and a download waits for ever. This reports both as a refusal, so that it asks again from where it is.
// @ts-expect-error The package ships no types.
import UntypedCore from 'hypercore/lib/core.js'

interface Proof {
  readonly block: { readonly index: number } | null
  readonly upgrade: { readonly start: number } | null
}

interface Core {
  readonly state: { readonly length: number }
  readonly bitfield: { get(index: number): boolean }
  verify(this: Core, proof: Proof, from: unknown): Promise<boolean>
}

const prototype: Core = UntypedCore.prototype
const { verify } = prototype

prototype.verify = async function (proof, from) {
  const { block, upgrade } = proof
  const isOutrun = from && upgrade && upgrade.start < this.state.length
  const isTaken = await verify.call(this, proof, from).catch((error) => {
    // It takes the answer for a forgery and shuns the peer, above all if the core has a prologue, as views do.
    if (isOutrun) return false
    throw error
  })
  // It reports the block as taken, but leaves its bit unset.
  return isTaken && (!block || this.bitfield.get(block.index))
}
