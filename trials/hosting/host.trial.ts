// A host's bad days. The full disk needs Linux and root, to mount a small one.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { PROGRAM, Program } from '../../harness/program.js'
import {
  blocksOf,
  FUNDS,
  hostingNetwork,
  noticeOf,
  noticesOf,
  readAsStranger,
  statusOf
} from '../../test/hosting/support.ts'
import { caughtUp, eventOf, final, statsOf, tempFolder, until } from '../../test/support/peers.ts'

test('an evicted host serves the last copy, takes its slot back, and lets go only once another has it', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const first = await host({ store: 'host' })
  const core = await author.write(blocksOf(50))
  const { safe, when, send } = await deal(core, { max_misses: 1 })
  await safe()
  await Promise.all([author.leave(), first.close()])
  await eventOf(sponsor, 'host_evicted')

  const byHand = await network.open({ store: 'host' })
  await expect.poll(() => statusOf(byHand)).toMatchObject({ slots: 0, used_bytes: 50_000 })
  expect(await readAsStranger(network, core.key, 50)).toEqual(blocksOf(50))
  await byHand.close()
  const back = await network.open({ store: 'host', host: true })
  expect((await safe()).slots).toMatchObject([{ host: first.address }])

  await send(back, 'hosting_leave')
  const next = await host()
  await when(({ slots }) => slots[0].host === next.address)
  await expect.poll(() => statusOf(back)).toMatchObject({ used_bytes: 0, spare_bytes: 0 })
})

test('a stake that waits in the outbox through a restart counts against the limits', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const byHand = await host({ store: 'host', host: false })
  const terms = { collateral: 0.4 * FUNDS, period: '1h' }
  const core = await author.write(blocksOf(5))
  const deals = [await deal(core, terms), await deal(core, terms)]
  await caughtUp(byHand, sponsor)
  const { store } = await statsOf(sponsor)
  await sponsor.close()
  const stake = await byHand.tx({ op: 'hosting_stake', hosting_id: deals[1].id }, { timeoutMs: 1000 })
  expect(stake.status).toBe('pending')
  await byHand.close()

  const again = await network.open({ store: 'host', host: true })
  const notices = noticesOf(again)
  await network.open({ store })
  expect(await noticeOf(notices, 'host_setback')).toMatchObject({
    hosting_id: deals[0].id,
    code: 'too_risky'
  })
  expect(await statusOf(again)).toMatchObject({ slots: 1, collateral_at_risk: terms.collateral })
})

/** A funded host, as a process on a disk of its own. */
async function hostOnDisk({ network, sponsor }, size) {
  const disk = tempFolder()
  const script = `mount -t tmpfs -o size=${size} tmpfs "$0" && echo && exec cat`
  const mounter = spawn('unshare', ['--mount', 'sh', '-c', script, disk])
  onTestFinished(() => void mounter.kill())
  const isMounted = await Promise.race([
    once(mounter.stdout, 'data'),
    once(mounter, 'close').then(() => false)
  ])
  if (!isMounted) throw new Error('This trial needs Linux and root, to mount a small disk.')
  const inside = (name) => `/proc/${mounter.pid}/root${disk}/${name}`
  const start = async () => {
    const command = ['nsenter', `--mount=/proc/${mounter.pid}/ns/mnt`, process.execPath, PROGRAM]
    const joining = ['--subnet-bootstrap', sponsor.subnet, '--dht-bootstrap', network.bootstrap.join(',')]
    const program = await Program.start([`${disk}/store`, ...joining, '--host'], { command })
    onTestFinished(() => program.stop('SIGKILL'))
    return program
  }

  const host = await start()
  await final(sponsor, { op: 'add_writer', key: host.address })
  await final(sponsor, { op: 'transfer', to: host.address, amount: FUNDS })
  return { host, start, inside }
}

test('a host starts, and is paid, on a disk that something else has filled', async () => {
  const hosting = await hostingNetwork()
  const { sponsor, author, deal } = hosting
  const { host, start, inside } = await hostOnDisk(hosting, '64m')
  const { safe, when, send } = await deal(await author.write(blocksOf(1000)), { period: '1h' })
  await safe()
  await host.stop('SIGKILL')
  expect(() => writeFileSync(inside('film'), Buffer.alloc(64 * 2 ** 20))).toThrow(/ENOSPC/)

  const again = await start()
  expect(existsSync(inside('store/ballast'))).toBe(false)
  await until(async () => (await again.must({ op: 'host_status' })).slots === 1)
  await send(sponsor, 'hosting_challenge')
  await when(({ slots }) => slots[0].passed === 2)
  expect(await again.must({ op: 'host_status' })).toMatchObject({ free_bytes: 0, unpaid: [] })
})
