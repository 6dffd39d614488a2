// One node of the stand-in MSB: the HTTP interface over a ledger, on loopback, with the faults that a node can have.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'

const MAX_SPAN = 1000
const MAX_HASHES = 1500

const ok = (body) => ({ status: 200, body })
const failure = (status, error) => ({ status, body: { error } })

function parsed(json) {
  try {
    return JSON.parse(json)
  } catch {
    return undefined
  }
}

export class MsbNode {
  isDown = false
  delayMs = 0
  /** Makes of each true answer the one that is given: `(answer, path) => answer`. */
  distort = undefined
  /** Whether a broadcast reaches the ledger (not if it is to `losesTo`), and the status to give in any case. */
  broadcasts = { isDelivered: true, losesTo: undefined, status: undefined }
  requests = 0
  #server

  constructor(ledger) {
    this.ledger = ledger
  }

  async listen() {
    this.#server = createServer(async (request, response) => {
      const body = parsed(await text(request).catch(() => ''))
      if (this.delayMs > 0) await sleep(this.delayMs, undefined, { ref: false })
      if (this.isDown) return request.socket.destroy()
      const answer = this.answer(request.method, request.url, body)
      response
        .writeHead(answer.status, { 'content-type': 'application/json' })
        .end(JSON.stringify(answer.body))
    }).listen(0, '127.0.0.1')
    await once(this.#server, 'listening')
    this.url = `http://127.0.0.1:${this.#server.address().port}`
    return this
  }

  async close() {
    const closed = once(this.#server.close(), 'close')
    this.#server.closeAllConnections()
    await closed
  }

  /** Ends every fault. */
  mend() {
    Object.assign(this, { isDown: false, delayMs: 0, distort: undefined, broadcasts: { isDelivered: true } })
  }

  /** Shows a transfer that never happened, a few positions past the true end of the log. */
  invent(json) {
    const position = this.ledger.length + 1
    const payload = { ...json, tro: { ...json.tro, am: String(BigInt(`0x${json.tro.am}`)) } }
    const hash = json.tro.tx
    this.ledger.skip(3)
    this.distort = ({ status, body }, path) => {
      const [from, to] = path.split('/').slice(3).map(Number)
      if (body.hashes && from <= position && position < to)
        body.hashes.push({ hash, confirmed_length: position })
      if (body.missing?.includes(hash)) body.results.push({ hash, payload })
      return { status, body }
    }
  }

  /** Leaves every entry out of its listings. */
  conceal() {
    this.distort = (answer) => (answer.body.hashes ? ok({ hashes: [] }) : answer)
  }

  answer(method, path, body) {
    this.requests++
    const { pathname, searchParams } = new URL(path, 'http://127.0.0.1')
    const [, version, ...parts] = pathname.split('/')
    const answer =
      (version === 'v1' &&
        (method === 'POST' ? this.#post(parts, body) : this.#get(parts, searchParams.get('confirmed')))) ||
      failure(404, 'Not found.')
    return this.distort?.(structuredClone(answer), pathname) ?? answer
  }

  #confirmed(hash) {
    const entry = this.ledger.entryOf(hash)
    return entry?.position < this.ledger.confirmedLength ? entry : undefined
  }

  #get([route, first, second], confirmed) {
    const { ledger } = this
    if (route === 'health') return ok({ ok: true })
    if (route === 'txv') return ok({ txv: ledger.txv })
    if (route === 'fee') return ok({ fee: String(ledger.fee) })
    if (route === 'confirmed-length') return ok({ confirmed_length: ledger.confirmedLength })
    if (route === 'unconfirmed-length') return ok({ unconfirmed_length: ledger.length })
    if (route === 'tx-hashes') return this.#list(Number(first), Number(second))
    if (route === 'tx')
      return first === 'details' ? this.#details(second, confirmed) : this.#transaction(first)
    if (route !== 'balance' && route !== 'account') return undefined

    if (!ledger.keyOf(first)) return failure(400, 'Invalid account address format')
    const isConfirmed = route === 'balance' ? confirmed === 'true' : confirmed !== 'false'
    const account = { address: first, balance: String(ledger.balanceOf(first, { isConfirmed })) }
    const roles = { isWhitelisted: false, isValidator: false, isIndexer: false, license: null }
    return ok(
      route === 'balance' ? account : { ...account, ...roles, writingKey: '0'.repeat(64), stakedBalance: '0' }
    )
  }

  #list(from, to) {
    const { entries, confirmedLength } = this.ledger
    if (to - from > MAX_SPAN) return failure(400, `The max range for signedLength must be ${MAX_SPAN}.`)
    if (from > confirmedLength) return failure(500, 'An error occurred processing the request.')
    const listed = entries.filter(
      ({ position }) => position >= from && position < Math.min(to, confirmedLength)
    )
    return ok({ hashes: listed.map(({ hash, position }) => ({ hash, confirmed_length: position })) })
  }

  #transaction(hash) {
    const entry = this.#confirmed(hash)
    return entry ? ok({ txDetails: entry.payload }) : failure(404, `Transaction ${hash} not found.`)
  }

  #details(hash, confirmed) {
    const entry = this.#confirmed(hash)
    if (entry)
      return ok({ txDetails: entry.payload, confirmed_length: entry.position, fee: String(this.ledger.fee) })
    const pending = confirmed === 'false' && this.ledger.entryOf(hash)
    return pending
      ? ok({ txDetails: pending.payload, confirmed_length: 0, fee: '0' })
      : this.#transaction(hash)
  }

  #post([route], body) {
    if (route === 'broadcast-transaction') return this.#broadcast(body?.payload)
    if (route !== 'tx-payloads-bulk') return undefined
    const hashes = body?.hashes
    if (!Array.isArray(hashes) || hashes.length > MAX_HASHES) return failure(400, 'Invalid list of hashes.')
    const results = hashes.flatMap((hash) =>
      this.#confirmed(hash) ? { hash, payload: this.#confirmed(hash).payload } : []
    )
    return ok({ results, missing: hashes.filter((hash) => !this.#confirmed(hash)) })
  }

  #broadcast(payload) {
    const { ledger, broadcasts } = this
    const isBase64 =
      typeof payload === 'string' && Buffer.from(payload, 'base64').toString('base64') === payload
    const json = isBase64 && parsed(Buffer.from(payload, 'base64').toString())
    if (!json) return failure(400, 'Payload must be a valid base64 string.')

    const signedLength = ledger.confirmedLength
    const isDelivered = broadcasts.isDelivered && json.tro?.to !== broadcasts.losesTo
    if (!isDelivered) ledger.overhear(json)
    const isAccepted = isDelivered && ledger.submit(json)
    const status = broadcasts.status ?? (isAccepted ? 200 : 500)
    if (status === 429) return failure(429, 'Failed to broadcast transaction after multiple attempts.')
    if (status !== 200) return failure(status, 'An error occurred processing the transaction.')
    const message = 'Transaction broadcasted successfully.'
    return ok({ result: { signedLength, unsignedLength: ledger.length, tx: json.tro?.tx, message } })
  }
}
