import { expect, test } from 'vitest'
import { notesBase } from '../../test/hosting/sponsor-support.ts'
import { hostingNetwork } from '../../test/hosting/support.ts'
import { until } from '../../test/support/peers.ts'

test('a link to an Autobase pins its writers, its system core and its view, and then a new writer', async () => {
  const { network, sponsor, deal } = await hostingNetwork()
  const founder = await notesBase(network)
  await founder.append({ note: 1 })
  const { when } = await deal(founder.key.toString('hex'))
  const pinned = (cores, { key, length }) =>
    cores.find((pin) => pin.key === key.toString('hex') && pin.length === length)
  const first = await when(({ cores }) => [founder.core, founder.view].every((core) => pinned(cores, core)))
  expect(first).toMatchObject({ kind: 'autobase', follow: true, link: `pear://${founder.id}` })

  const second = await notesBase(network, founder.key)
  await founder.append({ writer: second.local.key.toString('hex') })
  await until(() => second.writable)
  await second.append({ note: 2 })
  const { cores } = await when(({ cores }) => pinned(cores, second.local))
  expect(cores.filter(({ writer }) => writer)).toHaveLength(2)

  const versioned = { op: 'hosting_create', link: `pear://0.1.${founder.id}`, duration: '1d', price: 1 }
  expect((await sponsor.tx(versioned, { sim: true })).warning).toContain("only its founder's core is pinned")
})

test('a base is pinned while its members go on writing', async () => {
  const { network, sponsor } = await hostingNetwork()
  const quoteWhileWriting = async () => {
    const base = await notesBase(network)
    await base.append({ note: 0 })
    const writing = setInterval(() => base.append({ note: 1 }), 150)
    const command = { op: 'hosting_create', link: base.id, duration: '1d', price: 1 }
    const { data, warning } = await sponsor.tx(command, { sim: true }).finally(() => clearInterval(writing))
    expect([data.link, warning]).toEqual([`pear://${base.id}`, undefined])
  }
  await Promise.all([quoteWhileWriting(), quoteWhileWriting()])
})
