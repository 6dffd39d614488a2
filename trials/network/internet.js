// A small internet of network namespaces. The backbone is a namespace with no link out, and every site
// is made from inside it, so no packet can leave and the machine's own network is never changed.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { until } from '../../harness/until.js'
import { Namespace } from './namespace.js'

/** Retired, and so nobody's. HyperDHT ignores advertised addresses in the ranges that are set aside for tests. */
const PUBLIC_NET = '192.88.99'
const ADDRESSES_PER_SITE = 8
/** HyperDHT opens its own NAT with packets that are meant to die on the way, five hops out. */
const SHORTEST_PATH = 6
const PACKAGES = {
  unshare: 'util-linux',
  nsenter: 'util-linux',
  ip: 'iproute2',
  tc: 'iproute2',
  nft: 'nftables',
  vde_switch: 'vde-switch',
  wirefilter: 'vde-wirefilter'
}

function requireTools(...tools) {
  const missing = tools.filter((tool) => spawnSync('sh', ['-c', `command -v ${tool}`]).status !== 0)
  const packages = [...new Set(missing.map((tool) => PACKAGES[tool]))].join(' ')
  if (missing.length > 0)
    throw new Error(`This trial needs ${missing.join(', ')}. On Debian: apt-get install ${packages}`)
}

/** One machine, and the router in front of it if it has one. */
class Site {
  constructor(backbone, number, machine, edge) {
    Object.assign(this, { backbone, number, machine, edge, link: `site${number}` })
    this.gateway = this.#addressAt(1)
  }

  /** The router gets a new address, and tells nobody. */
  move() {
    this.moves = (this.moves ?? -1) + 1
    this.address = this.#addressAt(2 + (this.moves % 5))
    this.edge.run(`ip addr flush dev wan; ip addr add ${this.address}/29 dev wan
      ip link set wan up; ip route replace default via ${this.gateway}`)
  }

  /** Drops all that comes and goes, without a word to either side. */
  setOnline(isOnline) {
    this.backbone.run(`nft ${isOnline ? 'delete' : 'add'} element ip router offline '{ "${this.link}" }'`)
  }

  /** `match` is in the words of nftables. */
  dropIncoming(match) {
    this.backbone.run(`nft add rule ip router transit oifname ${this.link} ${match} drop`)
  }

  limitUplink(rate) {
    this.edge.run(`tc qdisc replace dev wan root tbf rate ${rate} burst 16k latency 200ms`)
  }

  get sentBytes() {
    return JSON.parse(this.backbone.run(`ip -json -stats link show ${this.link}`))[0].stats64.rx.bytes
  }

  #addressAt(offset) {
    return `${PUBLIC_NET}.${this.number * ADDRESSES_PER_SITE + offset}`
  }
}

/** What each kind of router does to packets that leave, and which it lets in unasked. */
const ROUTERS = {
  cone: { masquerade: '' },
  symmetric: { masquerade: 'fully-random' },
  /** One to one, with every port open. It does not turn round packets to its own address. */
  cloud: { masquerade: '', admits: '' }
}

export class Internet {
  #backbone
  #sites = 0

  static async create() {
    requireTools('unshare', 'nsenter', 'ip', 'tc', 'nft')
    const internet = new Internet()
    internet.folder = mkdtempSync(join(tmpdir(), 'surety-'))
    onTestFinished(() => rmSync(internet.folder, { recursive: true, force: true, maxRetries: 5 }))
    internet.#backbone = await Namespace.create()
    internet.#backbone.becomeRouter(`set offline { type ifname; }
      chain transit {
        type filter hook forward priority 0; ip ttl < ${SHORTEST_PATH} drop; iifname @offline drop; oifname @offline drop
      }`)
    return internet
  }

  losePackets(percent) {
    this.#backbone.run(`nft add rule ip router transit numgen random mod 1000 '<' ${percent * 10} drop`)
  }

  /** `nat` is `none` or one of ROUTERS. `delayMs` is for each direction. `forward` is a UDP port. */
  async addSite({ nat = 'none', delayMs, uplink, forward } = {}) {
    const backbone = this.#backbone
    const machine = await Namespace.create(backbone)
    const edge = nat === 'none' ? machine : await Namespace.create(backbone)
    const site = new Site(backbone, this.#sites++, machine, edge)
    if (delayMs) await this.#layDelayedLink(site, delayMs)
    else backbone.run(`ip link add ${site.link} type veth peer name wan netns ${edge.path}`)
    backbone.run(`ip addr add ${site.gateway}/29 dev ${site.link}; ip link set ${site.link} up`)
    site.move()
    if (uplink) site.limitUplink(uplink)
    if (nat !== 'none')
      this.#installRouter(site, { ...(forward && { admits: `udp dport ${forward}` }), ...ROUTERS[nat] })
    return site
  }

  #installRouter({ edge, machine, number }, { masquerade, admits }) {
    const [router, inside] = [`192.168.${number}.1`, `192.168.${number}.2`]
    edge.run(`ip link add lan type veth peer name eth0 netns ${machine.path}
      ip addr add ${router}/24 dev lan; ip link set lan up`)
    machine.run(`ip addr add ${inside}/24 dev eth0; ip link set eth0 up; ip route add default via ${router}`)
    const forwarding = admits === undefined ? '' : `iifname wan ${admits} dnat to ${inside};`
    edge.becomeRouter(`chain leaving { type nat hook postrouting priority 100; oifname wan masquerade ${masquerade}; }
      chain arriving { type nat hook prerouting priority -100; ${forwarding} }
      chain own { type filter hook input priority 0; iifname wan drop; }`)
  }

  /** Through a program, since not every kernel has netem. */
  async #layDelayedLink({ link, edge }, delayMs) {
    requireTools('vde_switch', 'wirefilter')
    const backbone = this.#backbone
    const [far, socket] = [`${link}far`, join(this.folder, link)]
    backbone.run(`ip tuntap add ${link} mode tap; ip tuntap add ${far} mode tap; ip link set ${link} up`)
    backbone.spawn('vde_switch', '--hub', '--tap', far, '--sock', socket)
    await until(() => existsSync(join(socket, 'ctl')))
    backbone.spawn('wirefilter', '-v', `${socket}:tap://${link}`, '-d', String(delayMs))
    await until(() => backbone.run(`ip link show ${link}`).includes('LOWER_UP'))
    backbone.run(`ip link set ${far} netns ${edge.path} name wan`)
  }
}
