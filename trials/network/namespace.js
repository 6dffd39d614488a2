// A new network namespace, and the only way in which these trials run a command that changes a network.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, fstatSync, openSync, statSync } from 'node:fs'
import { onTestFinished } from 'vitest'

export class Namespace {
  /** Made from inside `parent`, if there is one. */
  static async create(parent) {
    const [file, ...args] = [...(parent?.prefix ?? []), 'unshare', '--net', 'sh', '-c', 'echo && exec cat']
    const maker = spawn(file, args)
    try {
      const isMade = await Promise.race([
        once(maker.stdout, 'data').then(() => true),
        once(maker, 'close').then(() => false)
      ])
      if (!isMade) throw new Error('This trial needs Linux and root, to make network namespaces.')
      return new Namespace(`/proc/${maker.pid}/ns/net`)
    } finally {
      maker.kill('SIGKILL')
    }
  }

  /** Refuses the namespace that the trial was started in, and any that is in use. */
  constructor(file) {
    // Held open, since a process's id may pass to one in another namespace.
    const descriptor = openSync(file)
    onTestFinished(() => closeSync(descriptor))
    this.path = `/proc/${process.pid}/fd/${descriptor}`
    /** Runs the command that follows it in this namespace. */
    this.prefix = ['nsenter', `--net=${this.path}`]

    const isOwn = fstatSync(descriptor).ino === statSync('/proc/self/ns/net').ino
    if (isOwn || this.run('ip -oneline link show up') !== '')
      throw new Error('This trial runs only in new network namespaces, and `unshare --net` gave it none.')
    this.run('ip link set lo up')
  }

  run(script, input) {
    return execFileSync(this.prefix[0], [this.prefix[1], 'sh', '-ec', script], { input, encoding: 'utf8' })
  }

  spawn(...command) {
    const child = spawn(this.prefix[0], [this.prefix[1], ...command], { stdio: ['pipe', 'ignore', 'ignore'] })
    onTestFinished(() => void child.kill('SIGKILL'))
  }

  becomeRouter(rules) {
    this.run('echo 1 > /proc/sys/net/ipv4/ip_forward; nft -f -', `table ip router {\n${rules}\n}\n`)
  }
}
