import { randomBytes } from 'node:crypto'
import { FUNDS, hostingNetwork, noticesOf } from '../hosting/support.ts'
import { folderWith } from '../publisher/support.ts'
import { balanceOf, caughtUp } from '../support/peers.ts'

/** A laptop with a folder, in a subnet with one indexer and some hosts. `laptop.peer` is its node of the moment. */
export async function backupNetwork(hostOptions = [{}], credits = FUNDS) {
  const { network, sponsor: indexer, host } = await hostingNetwork()
  const [peer, ...hosts] = await Promise.all([
    network.join(indexer, { store: 'laptop', credits }),
    ...hostOptions.map(host)
  ])
  const laptop = { peer, notices: noticesOf(peer) }
  const path = folderWith({ 'tax-return.txt': 'monday', '.git/HEAD': 'main', film: randomBytes(2 ** 21) })

  async function backup(fields = {}, options = {}) {
    const { data, warning } = await laptop.peer.tx({ op: 'backup', path, ...fields }, options)
    return { ...data, warning }
  }

  async function reopen(options = { store: 'laptop' }, meanwhile = () => {}) {
    await laptop.peer.close()
    await meanwhile()
    laptop.peer = await network.open(options)
    laptop.notices = noticesOf(laptop.peer)
    await caughtUp(laptop.peer, indexer)
  }

  async function replaceLaptop(options = {}) {
    const { recovery_phrase: recoveryPhrase } = await laptop.peer.query({ op: 'get_keys' })
    await reopen({ recoveryPhrase, ...options })
  }

  const list = async (fields) => (await laptop.peer.query({ op: 'backups', ...fields })).items
  const spent = async () => credits - (await balanceOf(laptop.peer))
  return { network, indexer, host, hosts, laptop, path, backup, list, spent, reopen, replaceLaptop }
}
