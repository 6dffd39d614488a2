import { attestor } from './attestor/index.ts'
import { bridge } from './bridge/index.ts'
import { control } from './control/index.ts'
import { explorer } from './explorer/index.ts'
import { hoster } from './hoster/index.ts'
import { monitor } from './monitor/index.ts'
import { oracle } from './oracle/index.ts'
import { publisher } from './publisher/index.ts'
import { sidechannel } from './sidechannel/index.ts'
import { sponsor } from './sponsor/index.ts'
import { web } from './web/index.ts'

/** In starting order: those that let commands in from outside come last. */
export const features = [
  oracle,
  explorer,
  attestor,
  hoster,
  sponsor,
  publisher,
  sidechannel,
  monitor,
  bridge,
  web,
  control
] as const
