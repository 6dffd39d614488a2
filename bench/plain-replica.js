// The baseline for bench/data.js: plain Corestore and Hyperswarm fetch both cores of a drive into a new store.
import Corestore from 'corestore'
import DHT from 'hyperdht'
import Hyperdrive from 'hyperdrive'
import Hyperswarm from 'hyperswarm'

const [directory, bootstrap, link] = process.argv.slice(2)
const store = new Corestore(directory)
const dht = new DHT({ bootstrap: [bootstrap], host: '127.0.0.1', ephemeral: true, firewalled: false })
const swarm = new Hyperswarm({ dht }).on('connection', (connection) => store.replicate(connection))
await Promise.all([store.ready(), dht.fullyBootstrapped()])

const startedAt = performance.now()
const index = store.get({ key: link })
await index.ready()
swarm.join(index.discoveryKey, { server: false })
await index.get(0)
const blobs = store.get({ key: Hyperdrive.getContentKey(index.manifest, index.key) })
await blobs.get(0)
await Promise.all([index, blobs].map((core) => core.download({ start: 0, end: core.length }).done()))
console.log(performance.now() - startedAt)

await swarm.destroy()
await store.close()
