import { attestor } from './attestor/index.ts'
import { backup } from './backup/index.ts'
import { encoder } from './encoder/index.ts'
import { explorer } from './explorer/index.ts'
import { gateway } from './gateway/index.ts'
import { hoster } from './hoster/index.ts'
import { offers } from './offers/index.ts'
import { oracle } from './oracle/index.ts'
import { publisher } from './publisher/index.ts'
import { sidechannel } from './sidechannel/index.ts'
import { sponsor } from './sponsor/index.ts'
import { trader } from './trader/index.ts'

/** The features that do a node's own work and may add ops, in starting order. */
export const services = [
  oracle,
  trader,
  explorer,
  attestor,
  encoder,
  gateway,
  offers,
  hoster,
  sponsor,
  publisher,
  backup,
  sidechannel
] as const
