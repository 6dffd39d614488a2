// The seed as 24 BIP-39 words. The word list loads only when a phrase is needed.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { nearest } from '../../contract/kernel/words.ts'
import { supplyWebGlobals } from '../../runtime/web-globals.ts'

const PHRASE_WORDS = 24
const SHORT_WORDS = 12

async function loadBip39() {
  const [bip39, { wordlist }] = await Promise.all([
    import('@scure/bip39'),
    import('@scure/bip39/wordlists/english.js')
  ])
  return { ...bip39, wordlist }
}

export async function phraseOfSeed(seed: Uint8Array): Promise<string> {
  const { entropyToMnemonic, wordlist } = await loadBip39()
  return entropyToMnemonic(seed, wordlist)
}

/** Takes the words as people note them down: in any case, numbered, over several lines. */
async function sentenceOf(phrase: string, name: string, counts: readonly number[]): Promise<string> {
  const { validateMnemonic, wordlist } = await loadBip39()
  const refusal = (problem: string) => new SuretyError('invalid_phrase', `The ${name} ${problem}.`)

  const words = phrase.toLowerCase().match(/\p{L}+/gu) ?? []
  if (!counts.includes(words.length)) {
    const hint = words.length === SHORT_WORDS ? ". If it is a Trac wallet's, give it as --trac-phrase" : ''
    throw refusal(`has ${words.length} words, and needs ${counts.join(' or ')}${hint}`)
  }
  for (const [index, word] of words.entries()) {
    if (wordlist.includes(word)) continue
    const meant = nearest(word, wordlist)
    throw refusal(`has an unknown word at place ${index + 1}${meant ? `, perhaps meant as "${meant}"` : ''}`)
  }
  if (!validateMnemonic(words.join(' '), wordlist)) throw refusal('has a wrong word, or words out of order')
  return words.join(' ')
}

export async function seedOfPhrase(phrase: string): Promise<Uint8Array> {
  const { mnemonicToEntropy, wordlist } = await loadBip39()
  return mnemonicToEntropy(await sentenceOf(phrase, 'recovery phrase', [PHRASE_WORDS]), wordlist)
}

/** What wallets derive their keys from. Surety's own seed is the phrase's entropy instead. */
export async function bip39SeedOf(phrase: string): Promise<Uint8Array> {
  const { mnemonicToSeedSync } = await loadBip39()
  supplyWebGlobals()
  return mnemonicToSeedSync(await sentenceOf(phrase, 'Trac phrase', [SHORT_WORDS, PHRASE_WORDS]))
}
