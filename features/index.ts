import { bridge } from './bridge/index.ts'
import { control } from './control/index.ts'
import { monitor } from './monitor/index.ts'
import { services } from './services.ts'
import { web } from './web/index.ts'

/** In starting order: those that let commands in from outside come last. */
export const features = [...services, monitor, bridge, web, control] as const
