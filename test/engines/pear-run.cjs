// Stands in for Pear 2's `pear run`, which cannot be installed offline: `bare pear-run.cjs <entry> [args]`.
// The entry is a module, or a .json from drive-bundler, which is then all that the app can load.
const fs = require('bare-fs')
const Module = require('bare-module')
const Signal = require('bare-signals')
const { pathToFileURL } = require('bare-url')

const [entry, ...args] = Bare.argv.slice(2)
// Pear's own words come first, so an app that reads argv sees the wrong arguments.
Bare.argv.splice(1, 2, 'run', '--tmp-store', '.')

const teardowns = []
globalThis.Pear = {
  config: { args, key: null },
  teardown: (close) => teardowns.push(close),
  exit: (code) => Bare.exit(code)
}

// Pear tears an app down on request too, when the app itself gets no signal to stop.
const request = new Signal('SIGUSR2')
request.on('signal', async () => {
  for (const close of teardowns) await close()
  Bare.exit()
})
request.start()
request.unref()

if (entry.endsWith('.json')) {
  const { entrypoint, sources, resolutions } = JSON.parse(fs.readFileSync(entry))
  const protocol = new Module.Protocol({
    exists: ({ href }) => href in sources || /\.(bare|node)$/.test(href),
    read: ({ href }) => sources[href]
  })
  Module.load(new URL(entrypoint), { protocol, resolutions })
} else {
  Module.load(pathToFileURL(entry))
}
