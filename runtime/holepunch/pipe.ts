// A connection to a store in this process. Nothing leaves the memory, so unlike Hypercore's own it is not encrypted.
import streams from 'streamx'
import { randomBytes } from './crypto.ts'
import type { Corestore } from './hypercore.ts'
import type { Connection } from './swarm.ts'

/** Returns the far end. Destroying it ends both. */
export function pipeInto(store: Corestore): Connection {
  const handshakeHash = randomBytes(64)
  const endTo = (other: () => streams.Duplex, isInitiator: boolean): streams.Duplex => {
    const end = new streams.Duplex({
      write(message, done) {
        other().push(message)
        done(null)
      }
    })
    end.on('close', () => other().destroy())
    // As much of a Noise stream as Protomux and Hypercore look at.
    const [remotePublicKey, opened] = [randomBytes(32), Promise.resolve(true)]
    return Object.assign(end, {
      noiseStream: end,
      rawStream: {},
      userData: null,
      isInitiator,
      handshakeHash,
      remotePublicKey,
      opened
    })
  }
  const near = endTo(() => far, true)
  const far = endTo(() => near, false)
  store.replicate(near as unknown as Connection)
  return far as unknown as Connection
}
