// A block can come with an upgrade that the core, growing by itself, has just outrun. Hypercore 11.39.5 then reports
// the block as taken, but leaves its bit unset and never asks for it again, so a download waits for ever. A candidate
// on a busy subnet was never seated. This reports such a block as refused, and it is fetched anew.
// @ts-expect-error The package ships no types.
import UntypedCore from 'hypercore/lib/core.js'

interface Proof {
  readonly block: { readonly index: number } | null
}

interface Core {
  readonly bitfield: { get(index: number): boolean }
  verify(this: Core, proof: Proof, from: unknown): Promise<boolean>
}

const prototype: Core = UntypedCore.prototype
const { verify } = prototype

prototype.verify = async function (proof, from) {
  return (await verify.call(this, proof, from)) && (!proof.block || this.bitfield.get(proof.block.index))
}
