// Runs the program in pear-runtime's Bare, as an app that embeds it would. The static `run` opens no swarm or updater.
import PearRuntime from 'pear-runtime'

const [entry, ...args] = process.argv.slice(2)
const worker = PearRuntime.run(entry, args)

process.stdin.pipe(worker.stdin)
worker.stdout.pipe(process.stdout)
worker.stderr.pipe(process.stderr)
// A worker cannot be sent a signal, but the end of its input closes the node in order.
process.on('SIGTERM', () => worker.stdin.end())
worker.on('exit', (code) => {
  process.exitCode = code ?? 1
  process.stdin.destroy()
})
