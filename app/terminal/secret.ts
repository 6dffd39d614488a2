import { captureKeyboard, stderr } from '../../runtime/stdio.ts'
import { Draft } from './draft.ts'
import { KeyDecoder } from './keys.ts'

/** Asks on the terminal, without echo. Resolves with undefined if the person gives up. */
export function askSecret(question: string): Promise<string | undefined> {
  const decoder = new KeyDecoder()
  const draft = new Draft()
  return new Promise((resolve) => {
    const answer = (secret?: string) => {
      release()
      stderr.write('\n')
      resolve(secret)
    }
    const onText = (text: string) => {
      for (const key of decoder.decode(text)) {
        if (key.name === 'enter') return answer(draft.text)
        if (key.name === 'interrupt' || key.name === 'endOfInput') return answer()
        if (key.name === 'text') draft.insert(key.text)
        else draft.edit(key.name)
      }
    }
    const release = captureKeyboard(onText, () => answer())
    stderr.write(question)
  })
}
