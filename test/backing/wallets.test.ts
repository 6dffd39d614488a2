import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import trac from 'trac-crypto-api'
import Wallet from 'trac-wallet'
import { expect, onTestFinished, test } from 'vitest'
import { msbAddressOf, transferHash } from '../../contract/backing/msb.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { payloadOf } from '../../features/gateway/msb-client.ts'
import { Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { importedIdentity } from '../../protocol/store/imported.ts'
import { sign } from '../../runtime/holepunch/crypto.ts'
import { person } from '../support/contract.ts'
import { createNetwork, final, tempFolder } from '../support/peers.ts'

// BIP-39's own test phrases.
const LONG = `${'abandon '.repeat(23)}art`
const SHORT = `${'abandon '.repeat(11)}about`
const LONG_IN_TRAC = 'trac1e8pfeml9fmkufwcrqmtjklqfjajhaprw30jv6ny0jfhntelh7m6sjndu8t'

const addressBy = async (sources) => (await importedIdentity(sources)).address

async function walletOf(mnemonic) {
  const wallet = new Wallet({ mnemonic })
  await wallet.ready
  return wallet
}

test.each([LONG, SHORT])("a phrase gives the address that Trac's libraries give", async (tracPhrase) => {
  expect(await addressBy({ tracPhrase })).toBe((await walletOf(tracPhrase)).address)
  const { address } = await trac.address.generate('testtrac', tracPhrase, "m/919'/0'/0'/0'")
  expect(msbAddressOf('testnet', await addressBy({ tracPhrase, msbNetwork: 'testnet' }))).toBe(address)
})

test('a phrase may be noted down in any way, and a wrong one is named as such', async () => {
  const noted = LONG.toUpperCase()
    .split(' ')
    .map((word, at) => `${at + 1}. ${word}\r\n`)
    .join('')
  expect(await addressBy({ tracPhrase: noted })).toBe(LONG_IN_TRAC)
  await expect(addressBy({ tracPhrase: `${SHORT} art` })).rejects.toThrow('has 13 words, and needs 12 or 24')
  await expect(addressBy({ tracPhrase: 'abandon '.repeat(12) })).rejects.toThrow('wrong word')
  await expect(addressBy({ recoveryPhrase: SHORT })).rejects.toThrow('give it as --trac-phrase')
  await expect(addressBy({ recoveryPhrase: LONG, tracPhrase: LONG })).rejects.toThrow('only one of')
})

test("trac-wallet's key file opens with its password, also as Windows would save it", async () => {
  const tracWallet = join(tempFolder(), 'keypair.json')
  await (await walletOf(LONG)).exportToFile(tracWallet, Buffer.from(' two words '))
  writeFileSync(tracWallet, `\uFEFF${readFileSync(tracWallet, 'utf8')}\r\n`, 'utf16le')
  expect(await addressBy({ tracWallet, tracPassword: ' two words ' })).toBe(LONG_IN_TRAC)
  await expect(addressBy({ tracWallet })).rejects.toMatchObject({ code: 'wrong_password' })

  writeFileSync(tracWallet, '{"secretKey": "abcd')
  await expect(addressBy({ tracWallet })).rejects.toThrow(/is no Trac wallet's keypair.json, [a-z ,]+\.$/)
  await expect(addressBy({ tracWallet: `${tracWallet}.gone` })).rejects.toThrow('cannot be read')
})

test.each([
  ['mainnet', 918],
  ['testnet', 919]
])('a transfer on %s has the bytes that trac-crypto-api gives it', async (network, id) => {
  const [from, to] = [person('from'), person('to')]
  const [txv, amount] = ['5a'.repeat(32), 2n ** 100n + 1n]
  const spelled = [from, to].map(({ address }) => msbAddressOf(network, address))
  const theirs = await trac.transaction.preBuild(...spelled, amount.toString(16), txv, id)

  const transfer = { txv, to: to.address, amount: String(amount), nonce: toHex(theirs.nonce) }
  const hash = await transferHash(network, transfer)
  const signature = toHex(sign(Buffer.from(hash, 'hex'), from.secretKey))
  expect(payloadOf(network, from.address, { ...transfer, hash, signature })).toBe(
    trac.transaction.build(theirs, from.secretKey)
  )
})

async function otherReadingOn(peer) {
  for await (const notice of peer.notices()) if (notice.type === 'other_reading') return notice.text
}

test('whoever opens the empty reading of a phrase is told where the money is', async () => {
  const network = await createNetwork()
  const msb = await new MsbNode(new Ledger()).listen()
  onTestFinished(() => msb.close())
  const admin = await network.open({ tracPhrase: SHORT })
  expect(admin.address).toBe(await addressBy({ tracPhrase: SHORT }))
  const joining = { subnetBootstrap: admin.subnet, recoveryPhrase: LONG }

  msb.ledger.fund(LONG_IN_TRAC, TNK)
  const withMsb = await network.open({ ...joining, msbRpc: msb.url })
  expect(await otherReadingOn(withMsb)).toContain(`${LONG_IN_TRAC}, which has money on the MSB`)
  await withMsb.close()

  await final(admin, { op: 'transfer', to: LONG_IN_TRAC, amount: 5 })
  const { warning } = await (await network.open(joining)).tx({ op: 'balance' })
  expect(warning).toMatch(/on this subnet.* --trac-phrase\.$/)
})
