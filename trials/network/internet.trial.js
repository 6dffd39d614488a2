// The small internet itself. Needs Linux, root, iproute2 and nftables.
import { expect, test } from 'vitest'
import { Internet } from './internet.js'
import { Namespace } from './namespace.js'

test('sealed: the backbone has no way out, and a namespace that is in use is refused', async () => {
  const internet = await Internet.create()
  const { backbone, machine, link } = await internet.addSite({ nat: 'cone' })
  const routes = JSON.parse(backbone.run('ip -json route'))
  expect(routes).toMatchObject([{ dst: '192.88.99.0/29', dev: link }])
  expect(() => new Namespace(machine.path)).toThrow('only in new network namespaces')
})
