// From one replica of a core to another in this process, with the proofs that replication would send.
import type { DriveCore } from './hyperdrive.ts'
import type { ProofSource, TreeProof } from './replication.ts'

type Replica = DriveCore &
  ProofSource & {
    missingNodes(index: number): Promise<number>
    applyProof(proof: TreeProof): Promise<boolean>
  }

/** Gives `to` the signed length of `from`, which its blocks need first. */
export async function copyLength(from: DriveCore, to: DriveCore): Promise<void> {
  if (to.length >= from.length) return
  const upgrade = { start: to.length, length: from.length - to.length }
  await (to as Replica).applyProof(await (from as Replica).proof({ upgrade }))
}

export async function copyBlock(from: DriveCore, to: DriveCore, index: number): Promise<void> {
  if (index >= to.length || (await to.has(index))) return
  const block = { index, nodes: await (to as Replica).missingNodes(index) }
  await (to as Replica).applyProof(await (from as Replica).proof({ block }))
}
