import fs from 'node:fs'
import { join } from 'node:path'
import { createNetwork } from '../../test/support/peers.ts'

/** A new founder's closed store, and a copy of it that runs on a network of its own. `rivalling` is for the copy's heir. */
export async function founderAndForger() {
  const [network, elsewhere] = [await createNetwork(), await createNetwork()]
  const [founding, backup, rivalling] = ['founder', 'backup', 'rival'].map((name) =>
    join(network.folder, name)
  )
  await (await network.open({ store: founding })).close()
  fs.cpSync(founding, backup, { recursive: true })
  const forger = await elsewhere.open({ store: backup, storeMoved: true })
  return { network, elsewhere, founding, rivalling, forger }
}
