// Turns what a terminal sends into keys and text.

const NAMED = {
  enter: ['\r\n', '\r', '\n'],
  tab: ['\t'],
  backspace: ['\x7f', '\b'],
  delete: ['\x1b[3~'],
  left: ['\x1b[D', '\x1bOD', '\x02'],
  right: ['\x1b[C', '\x1bOC', '\x06'],
  up: ['\x1b[A', '\x1bOA', '\x10'],
  down: ['\x1b[B', '\x1bOB', '\x0e'],
  home: ['\x1b[H', '\x1bOH', '\x1b[1~', '\x1b[7~', '\x01'],
  end: ['\x1b[F', '\x1bOF', '\x1b[4~', '\x1b[8~', '\x05'],
  wordLeft: ['\x1bb', '\x1b[1;5D', '\x1b[1;3D'],
  wordRight: ['\x1bf', '\x1b[1;5C', '\x1b[1;3C'],
  cutWord: ['\x17', '\x1b\x7f'],
  cutToStart: ['\x15'],
  cutToEnd: ['\x0b'],
  interrupt: ['\x03'],
  endOfInput: ['\x04'],
  clearScreen: ['\x0c']
}

export type KeyName = keyof typeof NAMED
export type Key = { readonly name: KeyName } | { readonly name: 'text'; readonly text: string }

const ESCAPE = '\x1b'
const PASTE_START = '\x1b[200~'
const PASTE_END = '\x1b[201~'
const NAMES = new Map(
  Object.entries(NAMED).flatMap(([name, codes]) => codes.map((code) => [code, name as KeyName] as const))
)

const SEQUENCE = `${ESCAPE}(?:\\[[0-?]{0,16}[@-~]|O[A-Z]|[bfd\x7f])`
const TOKEN = new RegExp(`${SEQUENCE}|\\r\\n|\\p{Cc}|\\P{Cc}+`, 'gu')
/** A read may end in the middle of a sequence. */
const UNFINISHED = new RegExp(`${ESCAPE}(?:\\[[0-?]{0,16}|O)?$`)

export class KeyDecoder {
  #held = ''
  #isPasting = false
  #endedInReturn = false

  decode(chunk: string): Key[] {
    const text = this.#held + (this.#endedInReturn ? chunk.replace(/^\n/, '') : chunk)
    this.#endedInReturn = chunk.endsWith('\r')
    this.#held = UNFINISHED.exec(text)?.[0] ?? ''

    const keys: Key[] = []
    for (const [token] of text.slice(0, text.length - this.#held.length).matchAll(TOKEN)) {
      const name = NAMES.get(token)
      if (token === PASTE_START || token === PASTE_END) this.#isPasting = token === PASTE_START
      else if (!/^\p{Cc}/u.test(token)) keys.push({ name: 'text', text: token })
      else if (name && !this.#isPasting) keys.push({ name })
      // What is pasted is only ever text: it runs when the person presses Enter.
      else if (name === 'enter') keys.push({ name: 'text', text: '\n' })
      else if (name === 'tab') keys.push({ name: 'text', text: ' ' })
    }
    return keys
  }
}
