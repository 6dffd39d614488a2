// Runs the seeds that index.js hands it, one at a time, so that even an uncaught error belongs to one seed.
import { runSeed } from './run.js'
import { Violation } from './support.js'
import { openServices } from './world.js'

const services = { ...(await openServices()), parentFolder: process.argv[2] }

process.on('message', async ({ seed, logLevel }) => {
  const before = process.cpuUsage()
  const result = await runSeed(seed, { ...services, logLevel }, (stage) => process.send({ stage })).catch(
    (error) => ({ failure: error instanceof Violation ? error.message : error.stack })
  )
  const { user, system } = process.cpuUsage(before)
  process.send({ result: { ...result, cpuMs: (user + system) / 1000 } })
})
process.on('uncaughtException', (error) => process.send({ result: { failure: `uncaught: ${error.stack}` } }))
process.on('disconnect', () => process.exit())
process.send({ isReady: true })
