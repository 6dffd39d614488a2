// The seed as 24 BIP-39 words. The word list loads only when a phrase is needed.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { nearest } from '../../contract/kernel/words.ts'

const PHRASE_WORDS = 24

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
export async function seedOfPhrase(phrase: string): Promise<Uint8Array> {
  const { mnemonicToEntropy, validateMnemonic, wordlist } = await loadBip39()
  const refusal = (problem: string) => new SuretyError('invalid_phrase', `The recovery phrase ${problem}.`)

  const words = phrase.toLowerCase().match(/\p{L}+/gu) ?? []
  if (words.length !== PHRASE_WORDS) throw refusal(`has ${words.length} words, and needs ${PHRASE_WORDS}`)
  for (const [index, word] of words.entries()) {
    if (wordlist.includes(word)) continue
    const meant = nearest(word, wordlist)
    throw refusal(`has an unknown word at place ${index + 1}${meant ? `, perhaps meant as "${meant}"` : ''}`)
  }
  if (!validateMnemonic(words.join(' '), wordlist)) throw refusal('has a wrong word, or words out of order')
  return mnemonicToEntropy(words.join(' '), wordlist)
}
