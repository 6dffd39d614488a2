// /healthz and /metrics, for a supervisor and for Prometheus.

import { SuretyError } from '../../contract/kernel/errors.ts'
import { integer, optional } from '../../contract/kernel/fields.ts'
import { defineFeature, type Node, within } from '../../protocol/index.ts'
import { diskSpaceOf } from '../../runtime/disk.ts'
import {
  type HttpRequest,
  type HttpResponse,
  listen,
  textResponse,
  whyNotListening
} from '../../runtime/http.ts'
import { hasLoopbackHost } from '../access/guards.ts'
import { exposition, isHealthy, type SponsoredDeal, type Treasury } from './metrics.ts'

const HOST = '127.0.0.1'
const QUERY_WAIT_MS = 1000

async function health(node: Node): Promise<HttpResponse> {
  const status = await node.status()
  if (isHealthy(status)) return textResponse(200, 'ok')
  return textResponse(503, status.problem ?? 'This node has not caught up with an indexer yet.')
}

async function metrics(node: Node): Promise<HttpResponse> {
  // The other metrics matter most just when these cannot be had.
  const ask = (op: string) => within(QUERY_WAIT_MS, node.run({ op })).catch(() => undefined)
  const [status, attestor, sponsored, treasury, disk] = await Promise.all([
    node.status(),
    ask('attestor_status'),
    ask('hosting_check'),
    ask('treasury_get'),
    diskSpaceOf(node.directory)
  ])
  const { items: deals = [] }: { items?: SponsoredDeal[] } = sponsored?.data ?? {}
  const body = exposition({
    status,
    challenges: { ...attestor?.data },
    deals,
    disk,
    treasury: treasury?.data as Treasury | undefined
  })
  return { status: 200, headers: { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }, body }
}

function respond(node: Node, request: HttpRequest): HttpResponse | Promise<HttpResponse> {
  if (!hasLoopbackHost(request)) return textResponse(403, `Ask for ${HOST} or localhost.`)
  if (request.method !== 'GET' && request.method !== 'HEAD') return textResponse(405, 'Only GET is served.')
  if (request.path === '/healthz') return health(node)
  return request.path === '/metrics' ? metrics(node) : textResponse(404, 'There are /healthz and /metrics.')
}

export const monitor = defineFeature({
  name: 'monitor',
  settings: {
    metricsPort: optional(
      integer('Serve /healthz and Prometheus /metrics on this loopback port; 0 picks a free one.', {
        max: 65535
      })
    )
  },
  ops: [],
  async start(node, { metricsPort: port }) {
    if (port === undefined) return {}
    const server = await listen({ host: HOST, port, respond: (request) => respond(node, request) }).catch(
      (cause) => {
        const message = `Cannot serve metrics on port ${port}: ${whyNotListening(cause)}. Choose another --metrics-port.`
        throw new SuretyError('cannot_listen', message, { field: 'metricsPort', cause })
      }
    )
    return { endpoints: { metrics: `http://${HOST}:${server.port}/metrics` }, close: server.close }
  }
})
