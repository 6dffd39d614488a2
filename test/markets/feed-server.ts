import { once } from 'node:events'
import { createServer } from 'node:http'
import { onTestFinished } from 'vitest'

/** A server on loopback. Each route is a body, or a function of the response; `requests` lists the paths asked for. */
export async function feedServer(routes) {
  const requests = []
  const server = createServer(({ url }, response) => {
    requests.push(url)
    const route = routes[url]
    if (typeof route === 'function') route(response)
    else response.writeHead(route === undefined ? 404 : 200).end(route)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  return { origin: `http://127.0.0.1:${server.address().port}`, routes, requests }
}
