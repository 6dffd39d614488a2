// Prints what the built fetcher makes of each URL. It runs on Node and on Bare.
import { fetchJson } from '../../dist/runtime/fetch-json.js'

for (const url of (globalThis.Bare ?? process).argv.slice(2)) {
  const limits = { maxBytes: 1000, timeoutMs: url.endsWith('/stalled') ? 300 : 60_000 }
  console.log(await fetchJson(url, limits).then(JSON.stringify, (error) => `failed: ${error.message}`))
}
