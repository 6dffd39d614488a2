import { UpgradeNeeded } from '../../contract/execute.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../runtime/errors.ts'
import { explainStorageError } from '../store/cores.ts'

const OF_STORAGE = /ENOSPC|EFBIG|no space left|file too large|disk quota|corruption|IO error/i

/** Words whatever has stopped the node on the store in `directory`. */
export function faultOf(directory: string, error: unknown): SuretyError {
  if (error instanceof SuretyError) return error
  if (error instanceof UpgradeNeeded) {
    return new SuretyError(
      'upgrade_needed',
      `${error.message} Upgrade Surety, and start it again on the same store.`
    )
  }
  // RocksDB says only "Batch was not applied", and gives the reason as its cause.
  const root = (error instanceof Error && error.cause) || error
  if (OF_STORAGE.test(messageOf(root))) return explainStorageError(directory, root)
  return new SuretyError('node_failed', `The node has stopped: ${messageOf(error)}`, { cause: error })
}
