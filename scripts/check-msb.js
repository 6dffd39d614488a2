// Checks the stand-in MSB and the product against recordings of a real MSB.
//   npm run build && node scripts/check-msb.js <recordings.json>
import assert from 'node:assert/strict'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { msbAddressOf, transferBytes, transferHash } from '../dist/contract/backing/msb.js'
import { toHex } from '../dist/contract/kernel/address.js'
import { MsbClient, payloadOf } from '../dist/features/gateway/msb-client.js'
import { importedIdentity } from '../dist/protocol/store/imported.js'
import { Ledger } from '../harness/msb/ledger.js'
import { MsbNode } from '../harness/msb/node.js'

const file = process.argv[2]
if (!file) {
  console.error('Usage: node scripts/check-msb.js <recordings.json>')
  process.exit(2)
}
const { accounts, http, log, transfers, treasuryBalanceAtEnd, wallets } = JSON.parse(
  readFileSync(file, 'utf8')
)

/**
 * The stand-in judges every request by itself. The recordings tell it only what no request decides: what others
 * did in between, how far confirmation had come, what the validator added, and when delivery went unverified.
 */
function setScene(node, { path, request, status, response }) {
  const { ledger } = node
  const unplayed = () => log.filter(({ position }) => position >= ledger.length)
  const playWhile = (isWanted) => {
    for (const entry of unplayed()) {
      if (!isWanted(entry)) return
      ledger.append(entry.payload, entry.position)
    }
  }
  const sent = request?.payload && status !== 400 && JSON.parse(Buffer.from(request.payload, 'base64'))
  const named = log.find(({ hash }) => (sent ? status !== 500 && hash === sent.tro.tx : path.includes(hash)))

  if (named) playWhile(({ position }) => position < named.position + (sent ? 0 : 1))
  if (response.txv) playWhile(({ payload }) => ledger.txv !== response.txv || payload.type === 1)
  if (path.endsWith('-length')) playWhile(({ position }) => position < Object.values(response)[0])
  const isPending = named && !sent && (status === 404 || response.confirmed_length === 0)
  ledger.confirm(response.result?.signedLength ?? (isPending ? 0 : undefined))
  node.broadcasts.status = status === 429 ? 429 : undefined
}

async function checkStandIn(node) {
  node.ledger.confirmsAtOnce = false
  node.ledger.endorse = (hash) => {
    const { va, vn, vs } = log.find((entry) => entry.hash === hash).payload.tro
    return { va, vn, vs }
  }
  for (const exchange of http) {
    setScene(node, exchange)
    const { method, path, request, note } = exchange
    const answer = await fetch(node.url + path, { method, body: request && JSON.stringify(request) })
    assert.deepEqual([note, answer.status, await answer.json()], [note, exchange.status, exchange.response])
  }
  assert.deepEqual(node.ledger.entries, log)
  console.log(`The stand-in gave all ${http.length} recorded answers, and ended with the recorded log.`)
}

async function checkTransfers(node) {
  for (const { amount, message, json, payload } of transfers) {
    const { tx: hash, txv, to, in: nonce, is: signature } = json.tro
    const transfer = { txv, to, amount, nonce }
    assert.equal(toHex(transferBytes('mainnet', transfer)), message)
    assert.equal(await transferHash('mainnet', transfer), hash)
    assert.equal(payloadOf('mainnet', json.address, { ...transfer, hash, signature }), payload)
  }
  const client = new MsbClient(node.url, 'mainnet')
  const read = await client.transfersIn(0, await client.confirmedLength())
  const logged = log.filter(({ payload }) => payload.tro)
  assert.deepEqual(
    read.map(({ position, hash, from, amount }) => [position, hash, from, amount]),
    logged.map(({ position, hash, payload }) => [position, hash, payload.address, payload.tro.am])
  )
  assert.equal(String(await client.confirmedBalance(accounts.treasury.address)), treasuryBalanceAtEnd)
  console.log(
    `The gateway makes all ${transfers.length} transfers byte for byte, and reads all ${read.length} in the log.`
  )
}

async function checkWallets(folder) {
  const addressBy = async (sources) => (await importedIdentity(sources)).address
  for (const { phrase, ...readings } of wallets.phrases) {
    for (const msbNetwork of ['mainnet', 'testnet']) {
      const address = await addressBy({ tracPhrase: phrase, msbNetwork })
      assert.equal(msbAddressOf(msbNetwork, address), readings[msbNetwork].address)
    }
    if (readings.suretyAddress)
      assert.equal(await addressBy({ recoveryPhrase: phrase }), readings.suretyAddress)
  }
  for (const { file, password, address } of wallets.keyFiles) {
    writeFileSync(join(folder, 'keypair.json'), JSON.stringify(file))
    assert.equal(
      await addressBy({ tracWallet: join(folder, 'keypair.json'), tracPassword: password }),
      address
    )
  }
  console.log(
    `All ${wallets.phrases.length} phrases and ${wallets.keyFiles.length} key files give their wallets' addresses.`
  )
}

const node = await new MsbNode(new Ledger({ isEmpty: true })).listen()
const folder = mkdtempSync(join(tmpdir(), 'surety-'))
try {
  await checkStandIn(node)
  await checkTransfers(node)
  await checkWallets(folder)
} finally {
  await node.close()
  rmSync(folder, { recursive: true })
}
