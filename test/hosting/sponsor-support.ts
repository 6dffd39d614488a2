import fs from 'node:fs'
import { join } from 'node:path'
import Autobase from 'autobase'
import { onTestFinished } from 'vitest'
import { folderWith, treeOf } from '../publisher/support.ts'
import { caughtUp, final, tempFolder, until } from '../support/peers.ts'
import { FUNDS, hostingNetwork, noticesOf, stockPeer } from './support.ts'

/** A member of a stock Autobase whose view lists notes. Without a key, it founds one. */
export async function notesBase(network, key = null) {
  const { store, swarm, leave } = stockPeer(network)
  const base = new Autobase(store, key, {
    valueEncoding: 'json',
    ackInterval: 100,
    open: (views) => views.get('notes', { valueEncoding: 'json' }),
    async apply(nodes, view, host) {
      for (const { value } of nodes) {
        if (value?.writer)
          await host.addWriter(Buffer.from(value.writer, 'hex'), { indexer: !!value.indexer })
        else if (value) await view.append(value)
      }
    }
  })
  onTestFinished(() => base.close())
  await base.ready()
  await swarm.join(base.discoveryKey).flushed()
  return Object.assign(base, { leave })
}

/** A sponsor that is no indexer, whose diary one host keeps. `laptop.peer` is its node of the moment. */
export async function hostedDiary(terms = {}) {
  const { network, sponsor: indexer, host: newHost } = await hostingNetwork()
  const store = join(network.folder, 'laptop')
  const [peer, host] = await Promise.all([network.join(indexer, { store, credits: FUNDS }), newHost()])
  const laptop = { peer, notices: noticesOf(peer) }
  const path = tempFolder()
  const publish = (text, fields) =>
    laptop.peer.tx({ op: 'publish', path: folderWith({ diary: text }, path), ...fields })
  const { link } = (await publish('monday')).data
  const defaults = { duration: '1h', period: 5, price: 1, replicas: 1, follow: true }
  const { hosting_id } = await final(peer, { op: 'hosting_create', link, ...defaults, ...terms })
  const get = () => laptop.peer.query({ op: 'hosting_get', hosting_id })
  const safe = () => until(async () => (await get()).safe_to_go_offline)
  await safe()

  /** Runs `meanwhile` with the store closed. */
  async function restart(meanwhile = () => {}, options = {}) {
    await laptop.peer.close()
    await meanwhile()
    laptop.peer = await network.open({ store, ...options })
    laptop.notices = noticesOf(laptop.peer)
    await caughtUp(laptop.peer, indexer)
  }

  /** Copies the drives as they are now, and gives what puts them back, as a file system's snapshot does. */
  async function snapshot(parts = ['data/db', 'local']) {
    const copy = tempFolder()
    const move = (from, to) => {
      for (const part of parts) {
        fs.rmSync(join(to, part), { recursive: true, force: true })
        fs.cpSync(join(from, part), join(to, part), { recursive: true })
      }
    }
    await restart(() => move(store, copy))
    return (meanwhile = () => {}) =>
      restart(() => {
        move(copy, store)
        return meanwhile()
      })
  }

  async function restored(from = link) {
    const target = tempFolder()
    await final(indexer, { op: 'restore', link: from, path: target })
    return treeOf(target).diary
  }
  const risks = async () => (await get()).risks.map(({ code }) => code)
  const parts = { network, indexer, host, laptop, store, path, link, hosting_id }
  return { ...parts, publish, get, safe, risks, restart, snapshot, restored }
}
